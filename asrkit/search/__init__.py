"""Graphs, the trellis, the beam search and lattices."""
