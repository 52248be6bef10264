"""Write a cleaned BIDS study as a derivative dataset. `edge.recordings.sidecars` reads the sidecars."""
