"""Codebooks, and the design of their beams."""
