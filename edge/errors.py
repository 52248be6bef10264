"""The project's one exception root, and the library's errors."""


class EdgeError(Exception):
    """Something the user can mend. The message is one line, with the bad value and the remedy."""


class ModelError(EdgeError):
    """A model file cannot be used."""


class SignalError(EdgeError, ValueError):
    """Samples, or the settings given with them, cannot be used."""
