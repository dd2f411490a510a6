"""The robust model: a posterior over direction and level, for a real array in a real room.

It is told only the noise floor. docs/theory.md has its equations.
"""

from bs_node.search.models.robust.choice import (
    best_beam,
    is_settled,
    n_outcomes,
    reads_estimate,
    threshold_for,
)
from bs_node.search.models.robust.estimate import summarise
from bs_node.search.models.robust.motion import drift
from bs_node.search.models.robust.state import RobustBelief, build
from bs_node.search.models.robust.update import reset, update

__all__ = [
    "RobustBelief",
    "best_beam",
    "build",
    "drift",
    "is_settled",
    "n_outcomes",
    "reads_estimate",
    "reset",
    "summarise",
    "threshold_for",
    "update",
]
