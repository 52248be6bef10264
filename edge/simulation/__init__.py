"""The simulated head, in numpy."""
