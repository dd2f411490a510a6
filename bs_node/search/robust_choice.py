"""What the policies ask of the robust posterior: a sample to judge beams on, and its state."""

import math

from bs_node.search.estimate import ONE_BIT
from bs_node.search.information import (
    HIDDEN,
    LEADER,
    RIVAL,
    add_to_sample,
    best_threshold,
    clear_sample,
)
from bs_node.search.robust_model import FLOOR, MARGINAL, N_LEVELS, NEAR, RobustBelief
from hardware.support.jit import inner

_DIFFUSE_BELOW = 0.1  # under this confidence the choice takes the chooser's whole sample
_SMALL_SAMPLE = 64
_SETTLED_ABOVE = 0.7
_MOST_REPEATS = 3
_RIVAL_POWER = 0.35  # rivals that hold r of the mass get r to this power of the sample
_DETAIL = 0.6  # the worth of refining a leader, beside that of ruling out its rivals
_GOLDEN = (math.sqrt(5) - 1) / 2


@inner
def threshold_for(b: RobustBelief, beam: int) -> float:
    """Return the threshold at which this beam's bit would tell most."""
    draw_sample(b)
    return best_threshold(b.chooser, beam)[0]


@inner
def draw_sample(b: RobustBelief) -> None:
    """Give the chooser evenly spread quantiles of the joint.

    Once one lobe leads, its rivals are given more than their share, so that slots go to ruling
    them out and not only to refining the leader.
    """
    weights, hits, leading, rivals = b.scratch, b.hits[b.scalars[0].point], 0.0, 0.0
    for i in range(b.mass.size):
        leading += hits[i] * b.mass[i]
        rivals += (1 - hits[i]) * b.mass[i] + b.joint[i, 0]
    rest = rivals / (leading + rivals)
    share = max(rest, min(0.5, rest**_RIVAL_POWER))
    lead_scale, rival_scale = (1 - share) / leading, share / rivals
    for i in range(b.mass.size):
        weights[i] = (hits[i] * lead_scale + (1 - hits[i]) * rival_scale) * b.mass[i]
    clear_sample(b.chooser, _DETAIL if rest < 0.5 else 1.0)
    silent = rival_scale * b.levels[MARGINAL, 0]
    if silent > 1e-3:
        add_to_sample(b.chooser, 0, 0, RIVAL, silent)
    diffuse = b.estimate[0].confidence < _DIFFUSE_BELOW
    n_samples = b.chooser.sample_weights.size - 1 if diffuse else _SMALL_SAMPLE
    n_steps, carried, place = b.chances.shape[2], 0.5, 0.5
    scale = n_samples / weights[: b.mass.size].sum()
    for i in range(b.mass.size):
        carried += weights[i] * scale
        while carried >= 1:
            carried -= 1
            place += _GOLDEN - (place + _GOLDEN >= 1)
            level, left = 1, place * b.mass[i]
            while level < N_LEVELS - 1 and left > b.joint[i, level]:
                left -= b.joint[i, level]
                level += 1
            # A hypothesis that only its floor holds up is a second path, not a rival.
            fit = b.unrefuted[i, level]
            floor = b.levels[FLOOR, level] * fit + b.levels[NEAR, level] * min(fit, 1)
            held_up = b.joint[i, level] < 1.5 * b.angle_prior[i] * floor
            group = LEADER if hits[i] > 0.5 else HIDDEN if held_up else RIVAL
            add_to_sample(b.chooser, i, level * n_steps, group, (1 - silent) / n_samples)


@inner
def reads_estimate(b: RobustBelief) -> bool:
    """The next choice depends on which lobe leads."""
    return True


@inner
def is_worth_remembering(b: RobustBelief) -> bool:
    """Whether the next choice depends on nothing but the bits."""
    return b.scalars[0].measurement == ONE_BIT


@inner
def is_settled(b: RobustBelief, n_matched: int) -> bool:
    """Whether one answer leads so clearly that what remains is to confirm it.

    That holds too once the user may well be absent or outside, where the tree has no beam, and
    once halving has given one beam ``n_matched`` times running: that beam's error repeats with it.
    """
    absent = 4 * b.scalars[0].outside + b.levels[MARGINAL, 0]
    return b.estimate[0].confidence > _SETTLED_ABOVE or absent > 0.5 or n_matched > _MOST_REPEATS
