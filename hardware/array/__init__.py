"""What an array hears from each direction, and the files that describe it."""
