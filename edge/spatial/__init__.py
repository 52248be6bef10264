"""The spatial stage: linear filters across the channels, which the network teaches from this person's own signal.

`learner` keeps the recent signal, from which `eyes`, `glances` and `muscles` find the `sources` to remove. These are
then removed with their `trails`: `framewise` in a stream, in an `instant` with no look-ahead, or from a `whole`
recording.
"""
