"""The classic HMM/ANN hybrid, with its time-index and averaging variants."""
