"""The beam search, the trellis, and forced alignment."""
