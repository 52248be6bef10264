"""EDF, EDF+, BDF and BDF+: read, written whole, and written while recording."""
