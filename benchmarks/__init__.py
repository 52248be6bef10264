"""What measures the figures in the manual. It is not installed."""
