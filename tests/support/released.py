"""The first release's files, which stand in for any detector or cleaner that takes whole windows."""

from pathlib import Path

RELEASED = Path(__file__).parents[1] / "released" / "files"
