"""The JSpeech Grammar Format: its syntax, its imports, and conversion to and from productions."""
