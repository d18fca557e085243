"""The JSpeech Grammar Format: its syntax, its imports, and the way to and from productions."""
