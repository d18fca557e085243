"""The training set: transcripts, shards of features, and their alignments."""
