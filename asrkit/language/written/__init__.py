"""The written form of recognised words: punctuation, capitals and digits."""
