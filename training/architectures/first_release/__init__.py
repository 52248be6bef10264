"""The two windowed networks of the first release. Their checkpoints load and train; the default model is `stream`."""
