"""From a network to a model file for the device. Needs the `train` extra.

The steps are `importing`, `pruning`, `exporting` and `verifying`. `searching` repeats the last three within a budget.
"""
