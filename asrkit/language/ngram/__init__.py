"""Back-off n-gram language models: estimation, pruning, interpolation, and their files."""
