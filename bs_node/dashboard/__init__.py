"""The live dashboard: a Qt window fed by messages."""
