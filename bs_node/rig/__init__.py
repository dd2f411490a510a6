"""Tools for a rig: calibrating it, diagnosing it and surveying its room."""
