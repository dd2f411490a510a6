"""A front end in two halves: something that sets the beam, and something that reads the pilot."""
