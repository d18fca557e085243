"""Ergodic HMMs, in which any state may follow any other, trained on unlabelled sequences."""
