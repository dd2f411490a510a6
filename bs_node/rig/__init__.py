"""Tools for a rig: calibrating, diagnosing, timing and checking it."""
