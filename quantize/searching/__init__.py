"""Make a network's forms, choose the best within a budget, and show them all."""
