"""Finding a pilot tone in samples, and judging what elements hear of it, on any radio."""
