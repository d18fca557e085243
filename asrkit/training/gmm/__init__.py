"""Training Gaussian mixtures: EM, state tying, LDA and MLLT."""
