"""Recognition of a stream, as it arrives."""
