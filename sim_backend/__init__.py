"""Everything simulated: the World that owns the truth, and the devices that live in it."""
