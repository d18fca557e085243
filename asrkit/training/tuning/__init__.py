"""Tuning the decoding weights on held-out speech."""
