"""The tracker's motion model: how the robust posterior spreads from one slot to the next.

The angle and the level each take a random step. A user may also be blocked, come back at about
the level last seen, or jump to anywhere.
"""

import math

import numpy as np

from bs_node.search.estimate import LOCKED
from bs_node.search.robust_belief import forget_phase, normalise
from bs_node.search.robust_model import MARGINAL, N_LEVELS, PRIOR, REMEMBERED, SCRATCH, RobustBelief
from hardware.support.jit import inner

_MOST_PASSES = 32
_STEP_MARGIN = 2.0  # a steady walk outruns a random one with steps of the same size
# Chances in one slot:
_JUMP = 1e-3
_BLOCK = 1e-3
_RETURN = 0.02
_LEVEL_STEP = np.float32(0.01)  # each way
# The share that fades in one slot:
_FORGET = np.float32(0.02)  # of what is known against hidden paths
_CALM = 0.1  # of a surprise


@inner
def drift(b: RobustBelief, step_rad: float) -> None:
    """Let one slot pass, in which the user may have moved by about ``step_rad``."""
    scalars = b.scalars[0]
    cell_rad = b.edges_rad[scalars.first + 1] - b.edges_rad[scalars.first]
    variance = (max(_STEP_MARGIN * step_rad, scalars.least_step_rad) / cell_rad) ** 2
    n_passes = min(math.ceil(variance / 0.6), _MOST_PASSES)
    for _ in range(n_passes):
        _blur_angles(b, np.float32(min(variance / n_passes / 2, 0.3)))
    if b.estimate[0].verdict == LOCKED and b.estimate[0].confidence > 0.9:
        for s in range(1, N_LEVELS):
            b.levels[REMEMBERED, s] = 0.9 * b.levels[MARGINAL, s] + 0.1 * b.levels[PRIOR, s]
    # After a wait longer than the blur can stand for, the user may be anywhere.
    _change_levels(b, np.float32(max(_JUMP, 1 - 0.6 * _MOST_PASSES / variance)))
    forget_phase(b)  # a moving user's phase does not hold
    scalars.wariness += _CALM * (1 - scalars.wariness)
    scalars.tracking = 1
    normalise(b)


@inner
def _blur_angles(b: RobustBelief, share: np.float32) -> None:
    """Pass ``share`` of each point's mass to each of its neighbours."""
    before, last = b.levels[SCRATCH], b.mass.size - 1
    for s in range(N_LEVELS):
        before[s] = b.joint[0, s]
    for i in range(last):
        here, after = b.joint[i], b.joint[i + 1]
        for s in range(here.size):
            old = here[s]
            here[s] = old + share * (before[s] + after[s] - old - old)
            before[s] = old
    for s in range(N_LEVELS):
        b.joint[last, s] += share * (before[s] - b.joint[last, s])


@inner
def _change_levels(b: RobustBelief, jump: np.float32) -> None:
    old, remembered, stay = b.levels[SCRATCH], b.levels[REMEMBERED], np.float32(1) - jump
    for i in range(b.mass.size):
        joint, unrefuted = b.joint[i], b.unrefuted[i]
        for s in range(joint.size):
            old[s] = joint[s] * stay
            unrefuted[s] += _FORGET * (np.float32(1) - unrefuted[s])
        returning = np.float32(_RETURN * old[0])
        arriving = returning + jump * b.angle_prior[i]
        for s in range(2, N_LEVELS - 1):
            stepped = old[s] + _LEVEL_STEP * (old[s - 1] + old[s + 1] - old[s] - old[s])
            joint[s] = stepped + arriving * remembered[s]
        joint[1] = old[1] + _LEVEL_STEP * (old[2] - old[1]) + arriving * remembered[1]
        joint[-1] = old[-1] + _LEVEL_STEP * (old[-2] - old[-1]) + arriving * remembered[-1]
        joint[0] = old[0] - returning + _BLOCK * b.mass[i]
