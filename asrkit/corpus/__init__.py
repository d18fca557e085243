"""Data directories, corpus importers and text normalisation."""
