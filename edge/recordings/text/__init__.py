"""Text tables: CSV and what acquisition programs export, with their timing, and BIDS events."""
