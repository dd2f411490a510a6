"""The search: codebooks, beliefs, policies and stopping. Pure computation, with no I/O or truth.

Measurements are in units of the noise: ``y = s + CN(0, 1)``, so a power or a threshold of 1 is
the noise floor.
"""
