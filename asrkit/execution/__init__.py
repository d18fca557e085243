"""Where tasks run, and how a batch of them survives a break."""
