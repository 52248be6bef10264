"""Record a cued, labelled dataset from one's own headset."""
