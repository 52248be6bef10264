"""The parts of `python -m training.comparison`."""
