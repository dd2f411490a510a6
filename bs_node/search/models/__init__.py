"""The models. Each keeps a belief: a posterior over where the user is."""
