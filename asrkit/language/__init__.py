"""Lexicons, n-grams and grammars: what may be said."""
