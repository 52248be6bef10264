"""edge-doctor: say what is wrong with this machine, board or model, and how to mend it."""
