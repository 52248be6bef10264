"""Structured pruning: whole filters and units are removed, so the network gets smaller and faster."""
