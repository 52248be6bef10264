"""edge-run: live detection, cleaning and alerts."""
