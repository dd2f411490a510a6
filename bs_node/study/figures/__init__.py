"""The paper's result figures, and ours: each a function from ``FigureTrials`` to a ``Chart``."""
