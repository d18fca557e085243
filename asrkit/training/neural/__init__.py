"""Training the neural acoustic model, in PyTorch."""
