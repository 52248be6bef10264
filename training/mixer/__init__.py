"""The mixer of brain signal and artifacts, which every architecture trains on."""
