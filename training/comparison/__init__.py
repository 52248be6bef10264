"""`python -m training.comparison`: the papers' models beside the default model and the usual tools."""

from training.comparison.command import main, tables

__all__ = ["main", "tables"]
