"""Monte Carlo studies of the search."""
