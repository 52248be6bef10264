"""The built-in driver of the PiEEG and the PiEEG-16."""
