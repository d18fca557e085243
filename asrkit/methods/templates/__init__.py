"""Recognition from a few spoken examples, by dynamic time warping."""
