"""Semi-Markov models: their search and their training."""
