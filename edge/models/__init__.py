"""The model file: its description, the runtimes that run it, and the shipped files."""
