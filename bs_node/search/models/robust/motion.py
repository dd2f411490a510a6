"""The tracker's motion model: how the robust posterior spreads from one slot to the next.

The direction and the level each take a random step. A user may also be blocked, come back at about
the level last seen, or jump to anywhere.
"""

import numpy as np

from bs_node.search.estimate import LOCKED
from bs_node.search.models.robust.levels import N_LEVELS
from bs_node.search.models.robust.state import RobustBelief
from bs_node.search.models.robust.update import forget_phase, normalise
from bs_node.search.space import geometry
from hardware.support.jit import inner


@inner
def drift(b: RobustBelief, step_rad: float) -> None:
    """Let one slot pass, in which the user may have moved by about ``step_rad``."""
    scalars, estimate, p = b.scalars[0], b.estimate[0], b.parameters[0]
    axes, scratch = b.directions.axes, b.level_scratch[0, 0]
    lost = geometry.spread(axes, b.joint, p.step_margin * step_rad, p.least_step_lobes, scratch)
    if estimate.verdict == LOCKED and estimate.confidence > p.remembered_confidence:
        kept = p.remembered_share
        for s in range(1, N_LEVELS):
            b.remembered_levels[s] = kept * b.level_mass[s] + (1 - kept) * b.level_prior[s]
    _change_levels(b, np.float32(max(p.jump_prob, lost)))
    forget_phase(b)  # a moving user's phase does not hold
    scalars.floor_scale += p.calm_share * (1 - scalars.floor_scale)
    scalars.tracking = 1
    normalise(b)


@inner
def _change_levels(b: RobustBelief, jump: np.float32) -> None:
    """Let the level step, and the user be blocked, come back, or with chance ``jump`` jump."""
    old, remembered, p = b.level_scratch[0, 0], b.remembered_levels, b.parameters[0]
    stay, step, forget = 1 - jump, np.float32(p.level_step_prob), np.float32(p.forget_share)
    for i in range(b.mass.size):
        joint, quiet = b.joint[i], b.quiet_likelihood[i]
        for s in range(joint.size):
            old[s] = joint[s] * np.float32(stay)
            quiet[s] += forget * (np.float32(1) - quiet[s])
        returning = np.float32(p.return_prob * old[0])
        arriving = returning + jump * b.directions.prior[i]
        for s in range(2, N_LEVELS - 1):
            stepped = old[s] + step * (old[s - 1] + old[s + 1] - old[s] - old[s])
            joint[s] = stepped + arriving * remembered[s]
        joint[1] = old[1] + step * (old[2] - old[1]) + arriving * remembered[1]
        joint[-1] = old[-1] + step * (old[-2] - old[-1]) + arriving * remembered[-1]
        joint[0] = old[0] - returning + p.block_prob * b.mass[i]
