"""Lock-free Monte Carlo tree search."""
