"""What a scenario runs on: the simulator, a kit or a receiver of the user's own."""
