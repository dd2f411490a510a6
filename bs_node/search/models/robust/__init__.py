"""The robust model: a posterior over direction and level, for a real array in a real room.

It is told only the noise floor. docs/theory.md has its equations.
"""

from bs_node.search.models.robust.choice import (
    best_beam,
    follows_from_bits,
    is_settled,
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
    "follows_from_bits",
    "is_settled",
    "reads_estimate",
    "reset",
    "summarise",
    "threshold_for",
    "update",
]
