"""A UE: it asks for access, keys its pilot, and waits for the base station's ACK."""
