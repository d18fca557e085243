"""From samples to feature vectors, and transforms of those."""
