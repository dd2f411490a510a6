"""Scenarios: their types, their presets, and how they are read."""
