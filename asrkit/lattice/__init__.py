"""Lattices of phones and of words: best paths, posteriors, rescoring, and SLF files."""
