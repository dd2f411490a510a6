"""The paper's result figures, and ours. Each is a function from a ``Lab`` to a ``Chart``."""
