"""XDF, in which Lab Streaming Layer is recorded: one stream as the signal, and the marker streams as events."""

from edge.recordings.xdf.reading import is_xdf, open_xdf

__all__ = ["is_xdf", "open_xdf"]
