"""EDF, EDF+, BDF and BDF+: read, written whole, and written while recording."""

# edfio does the job wherever a sound file may be held whole, as in training and the tests. This package is for what it
# cannot do (0.4.18). It cannot append, so a recording would not survive a crash. It builds what it writes in memory,
# and loads all of a BDF file. It raises on damaged headers and annotation lists. Nor can it lend us just its header:
# it rounds a range again (33.59 to 33.59001), which would alter the channels that are passed through.
