"""Keeps the robust posterior from settling on an echo.

One path explains a run of hits at an echo far better than "a stronger path elsewhere" does. So
beside the posterior we keep how well each path fits the quiet slots alone, since the loud ones
may be another path's doing. That fit, ``unrefuted``, sets a floor under every hypothesis that is
about as strong as the leader or stronger, until the search has looked there and heard nothing.
"""

import numpy as np

from bs_node.search.robust_model import FLOOR, MARGINAL, N_LEVELS, NEAR, RobustBelief
from hardware.support.jit import inner
from hardware.support.ndtypes import Singles

_STRONGER_ODDS = 0.17  # that the leader is an echo, before anything has been ruled out
_EQUAL_SHARE = 0.19  # the odds on a path at the leader's own level, beside those
_DECAY_PER_LEVEL = 0.6
_TRACKING_SHARE = 0.3  # a tracker has had many slots to look around, and must keep up
_SURPRISED_WARINESS = 4.0
_MOST_FIT = np.float32(1000)


@inner
def set_floors(b: RobustBelief) -> None:
    """Give each level its floor, for a path that nothing has refuted.

    Weak levels get less, as they have no slots to spare and their echoes are under the noise.
    """
    scalars, marginal = b.scalars[0], b.levels[MARGINAL]
    odds = _STRONGER_ODDS * scalars.adaptive * (_TRACKING_SHARE if scalars.tracking else 1.0)
    weaker = 0.0
    for s in range(1, N_LEVELS):
        ramp = min(1.0, 0.05 + 0.15 * max(s - 4, 0))
        b.levels[FLOOR, s] = odds * ramp * scalars.wariness * weaker
        b.levels[NEAR, s] = odds * ramp * _EQUAL_SHARE * marginal[s]
        weaker = _DECAY_PER_LEVEL * weaker + (1 - _DECAY_PER_LEVEL) * marginal[s]


@inner
def credit_loud(b: RobustBelief, loud: Singles, beam: int, rare: float) -> None:
    """Credit the other paths that could have made a slot loud, as far as the leader could not.

    ``loud`` is the chance of such a slot by gain step and level. It counts if the leader gave it
    less than ``rare``. A tracker gives no credit: it would pile up on the echoes, which stay.
    """
    scalars, steps = b.scalars[0], b.chooser.gain_steps[beam]
    expected = leading = 0.0
    for i in range(b.windows[scalars.point, 0], b.windows[scalars.point, 1]):
        joint, chances = b.joint[i], loud[steps[i]]
        for s in range(1, N_LEVELS):
            expected += joint[s] * chances[s]
        leading += b.mass[i]
    chance = expected / leading
    if leading < 0.3 or chance > rare:
        return
    if chance < 0.4 * rare:
        scalars.wariness = _SURPRISED_WARINESS
    if scalars.tracking:
        return
    credit = np.float32(1 / max(chance, 0.1) - 1)
    for i in range(steps.size):
        row, chances = b.unrefuted[i], loud[steps[i]]
        for s in range(N_LEVELS):
            row[s] = min(row[s] * (np.float32(1) + credit * chances[s]), _MOST_FIT)


@inner
def remember_leader(b: RobustBelief) -> None:
    """Keep a clear leader as a known path, so that it stays a rival if another takes the lead."""
    if b.estimate[0].confidence > 0.7:
        point = b.scalars[0].point
        for i in range(b.windows[point, 0], b.windows[point, 1]):
            joint, unrefuted, scale = b.joint[i], b.unrefuted[i], np.float32(2) / b.angle_prior[i]
            for s in range(N_LEVELS - 1):
                unrefuted[s] = max(unrefuted[s], min(scale * joint[s], _MOST_FIT))
