"""The tracker for several paths: three one-path posteriors, each weighed given the others.

The leader is the strongest path that is present, and the answer. The second is the next strongest.
The lookout watches for a path stronger than either, above all for one that was blocked. The
tracks trade these roles as the paths change. docs/theory.md has the equations.
"""

from bs_node.search.models.tracking.choice import (
    best_beam,
    is_settled,
    n_outcomes,
    reads_estimate,
    threshold_for,
)
from bs_node.search.models.tracking.estimate import summarise
from bs_node.search.models.tracking.motion import drift
from bs_node.search.models.tracking.state import TracksBelief, build
from bs_node.search.models.tracking.update import reset, update

__all__ = [
    "TracksBelief",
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
