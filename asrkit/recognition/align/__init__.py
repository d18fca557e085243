"""Word and phone times for transcripts, also long or faulty ones."""
