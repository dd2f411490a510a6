"""The base station: the search, the slot loop, and the tools around them."""
