"""What the base station tells its viewers, and what they may ask of it."""
