"""Slots, rounds, the race and their scores, on any front end. It has no sockets and no pacing."""
