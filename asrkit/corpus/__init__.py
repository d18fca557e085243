"""Data directories, corpus importers, and batch jobs over a corpus's utterances."""
