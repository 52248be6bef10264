"""Where samples come from: a board, a file or the simulated person."""

from firmware_bridge.boards.base import Source, SourceError

__all__ = ["Source", "SourceError"]
