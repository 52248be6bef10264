"""Hold a file to the network that it came from: its outputs, and its scores."""
