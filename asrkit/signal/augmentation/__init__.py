"""Data augmentation of audio, for training networks."""
