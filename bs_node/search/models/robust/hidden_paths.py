"""Keeps the robust posterior from settling on an echo. Nothing here is Bayes' rule.

One path explains a run of hits at an echo far better than "a stronger path elsewhere" does. So
beside the posterior we keep how well each path fits the quiet slots alone, since the loud ones
may be another path's doing. That ``quiet_likelihood`` sets a floor under every hypothesis that is
about as strong as the leader or stronger, until the search has looked there and heard nothing.
"""

import numpy as np

from bs_node.search.models.robust.levels import N_LEVELS, ZERO_DB_LEVEL
from bs_node.search.models.robust.state import RobustBelief
from hardware.support.jit import inner
from hardware.support.ndtypes import Singles

_MOST_FIT = np.float32(1000)


@inner
def set_floors(b: RobustBelief) -> None:
    """Give each level its floors: what a path there would hold if nothing had refuted it."""
    scalars, p = b.scalars[0], b.parameters[0]
    odds = p.stronger_path_odds * scalars.adaptive
    if scalars.tracking:
        odds *= p.tracking_floor_share
    weaker, decay = 0.0, p.stronger_path_decay
    for s in range(1, N_LEVELS):
        share = min(1.0, p.weak_floor_share + p.floor_share_per_level * max(s - ZERO_DB_LEVEL, 0))
        b.stronger_floor[s] = odds * share * scalars.floor_scale * weaker
        b.equal_floor[s] = odds * share * p.equal_path_share * b.level_mass[s]
        weaker = decay * weaker + (1 - decay) * b.level_mass[s]


@inner
def credit_loud(b: RobustBelief, p_loud: Singles, beam: int, rare: float) -> None:
    """Raise the likelihood of a second path after a loud slot that the leader does not explain.

    If the leader gave the slot a probability p under ``rare``, a second path that gives it q makes
    it ``1 + q (1/p - 1)`` times as likely. ``p_loud`` holds q, ``(n_gain_steps, N_LEVELS)``. A
    tracker gives no credit: it would pile up on the echoes, which stay.
    """
    scalars, p, steps = b.scalars[0], b.parameters[0], b.information.gain_steps[beam]
    expected = leading = 0.0
    for run in b.directions.main_lobes[scalars.point]:
        for i in range(run[0], run[1]):
            joint, chances = b.joint[i], p_loud[steps[i]]
            for s in range(1, N_LEVELS):
                expected += joint[s] * chances[s]
            leading += b.mass[i]
    chance = expected / leading
    if leading < p.least_leader_mass or chance > rare:
        return
    if chance < p.surprise_share * rare:
        scalars.floor_scale = p.surprised_floor_scale
    if scalars.tracking:
        return
    credit = np.float32(1 / max(chance, p.least_explained_prob) - 1)
    for i in range(steps.size):
        row, chances = b.quiet_likelihood[i], p_loud[steps[i]]
        for s in range(N_LEVELS):
            row[s] = min(row[s] * (np.float32(1) + credit * chances[s]), _MOST_FIT)


@inner
def remember_leader(b: RobustBelief) -> None:
    """Keep a clear leader as a known path, so that it stays a rival if another takes the lead."""
    p = b.parameters[0]
    if b.estimate[0].confidence > p.known_path_confidence:
        for run in b.directions.main_lobes[b.scalars[0].point]:
            for i in range(run[0], run[1]):
                joint, quiet = b.joint[i], b.quiet_likelihood[i]
                scale = np.float32(p.known_path_weight) / b.directions.prior[i]
                for s in range(N_LEVELS - 1):
                    quiet[s] = max(quiet[s], min(scale * joint[s], _MOST_FIT))
