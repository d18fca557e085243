"""Measures of a grammar: its size, entropy, ambiguity and confusable sentences."""
