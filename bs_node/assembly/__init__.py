"""Turns a scenario into objects. This is the only place that picks a backend."""
