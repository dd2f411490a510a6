"""The running base station: slots, rounds, pacing and scoring, on any front end."""
