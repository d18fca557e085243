"""Best-first (A*) search."""
