"""Bayes' rule for the robust model, whose hypotheses ``robust_model`` describes.

One path explains a run of hits at an echo far better than "a stronger path elsewhere" does, so
a single-path posterior would settle on the echo. Beside the posterior we therefore keep how well
each path fits the quiet slots alone, since the loud ones may be another path's doing. That sets a
floor under every hypothesis stronger than the level now believed, until the search has looked
there and heard nothing.
"""

import math

import numpy as np

from bs_node.search.estimate import IQ, ONE_BIT, UNSURE
from bs_node.search.information import N_THRESHOLDS, add_to_sample, best_threshold, clear_sample
from bs_node.search.rice import log_i0
from bs_node.search.robust_model import LEVEL_STEP_DB, LOWEST_SNR_DB, N_LEVELS, RobustBelief
from hardware.arrays import Singles
from hardware.jit import inner

PRIOR, MARGINAL, REMEMBERED, SCRATCH = range(4)
"""The rows of ``RobustBelief.levels``."""

_LEAST_MASS = np.float32(1e-20)  # far above where float32 slows down, and then reaches zero
_LEAST_FIT = np.float32(1e-12)
_GOLDEN = (math.sqrt(5) - 1) / 2


@inner
def reset(b: RobustBelief, gain: complex) -> None:
    """Start from the prior. This model is not told the gain."""
    prior = b.levels[PRIOR]
    for s in range(N_LEVELS):
        b.levels[MARGINAL, s] = b.levels[REMEMBERED, s] = prior[s]
    for i in range(b.mass.size):
        joint, unrefuted = b.joint[i], b.unrefuted[i]
        for s in range(N_LEVELS):
            joint[s] = b.angle_prior[i] * prior[s]
            unrefuted[s] = 1
        b.mass[i] = b.angle_prior[i] * (1 - prior[0])
    for i in range(len(b.phase_sums)):
        for s in range(N_LEVELS):
            b.phase_sums[i, s] = 0
    _sum_bins(b)
    b.scalars[0].point = b.scalars[0].first
    b.estimate[0].confidence = b.scalars[0].outside = 0
    b.estimate[0].verdict = UNSURE


@inner
def threshold_for(b: RobustBelief, beam: int) -> float:
    """Return the threshold at which this beam's bit would tell most."""
    draw_sample(b)
    return best_threshold(b.chooser, beam)[0]


@inner
def update(b: RobustBelief, beam: int, threshold: float, y: complex) -> None:
    """Apply Bayes' rule for one measurement. With ``one_bit`` only the bit is used."""
    power, thresholds = y.real**2 + y.imag**2, b.chooser.thresholds
    if b.scalars[0].measurement == ONE_BIT:
        place = math.log(max(threshold, 1.0)) / math.log(thresholds[1])
        t, loud = min(round(place), N_THRESHOLDS - 1), power > threshold
        _weigh(b.joint, b.chances[int(loud), t], b, beam)
        if not loud:
            _weigh(b.unrefuted, b.chances[0, t], b, beam)
    else:
        _power_likelihood(b, power)
        _weigh(b.joint, b.likelihood[0], b, beam)
        _weigh(b.unrefuted, b.likelihood[1], b, beam)
        if b.scalars[0].measurement == IQ:
            _weigh_phase(b, beam, y)
    normalise(b)


@inner
def _weigh(target: Singles, likelihood: Singles, b: RobustBelief, beam: int) -> None:
    steps = b.chooser.gain_steps[beam]
    for i in range(steps.size):
        row, factors = target[i], likelihood[steps[i]]
        for s in range(N_LEVELS):
            row[s] *= factors[s]


@inner
def _power_likelihood(b: RobustBelief, power: float) -> None:
    """Tabulate the chance of a power between the same two thresholds, and of one no louder."""
    above = 0
    while above < N_THRESHOLDS and b.chooser.thresholds[above] < power:
        above += 1
    zeros, stray = b.chances[0], np.float32(b.scalars[0].flip / 8)
    for step in range(zeros.shape[1]):
        for s in range(N_LEVELS):
            upper = zeros[above, step, s] if above < N_THRESHOLDS else np.float32(1)
            lower = zeros[above - 1, step, s] if above > 0 else np.float32(0)
            b.likelihood[0, step, s] = abs(upper - lower) + stray
            b.likelihood[1, step, s] = min(np.float32(3) * upper, np.float32(1))


@inner
def _weigh_phase(b: RobustBelief, beam: int, y: complex) -> None:
    """Add what the phase says, given the power, when the pilot's own phase is unknown but steady.

    With ``k = 2 √P conj(wᴴa) y / variance`` and Z the sum of the earlier k, the likelihood ratio
    is ``I₀(|Z + k|) / (I₀(|Z|) I₀(|k|))``. It is skipped where the mass is negligible.
    """
    scalars, negligible = b.scalars[0], 1e-7 * b.joint.sum()
    for i in range(b.mass.size):
        gain = complex(b.gains[beam, i])
        turned = 2 * gain.conjugate() * y
        error = 2 * (scalars.leak + scalars.ripple * (gain.real**2 + gain.imag**2))
        amplitude = 10 ** (LOWEST_SNR_DB / 20)
        for s in range(1, N_LEVELS):
            before = complex(b.phase_sums[i, s])
            k = turned * (amplitude / (1 + error * amplitude * amplitude))
            b.phase_sums[i, s] = before + k
            if b.joint[i, s] > negligible:
                log_ratio = log_i0(abs(before + k)) - log_i0(abs(before)) - log_i0(abs(k))
                b.joint[i, s] *= 0.05 + 0.95 * math.exp(log_ratio)
            amplitude *= 10 ** (LEVEL_STEP_DB / 20)


@inner
def normalise(b: RobustBelief) -> None:
    """Scale the joint to 1, lift it to its floor, and refresh the marginals."""
    scalars, marginal, floor = b.scalars[0], b.levels[MARGINAL], b.levels[SCRATCH]
    for s in range(N_LEVELS):
        marginal[s] = 0
    for i in range(b.mass.size):
        joint = b.joint[i]
        for s in range(N_LEVELS):
            marginal[s] += joint[s]
    scale = np.float32(1) / marginal.sum()
    weaker = floor[0] = 0.0
    marginal[0] *= scale
    for s in range(1, N_LEVELS):
        marginal[s] *= scale
        floor[s] = scalars.beta * (weaker + scalars.k0 * marginal[s])
        weaker = scalars.decay * weaker + (1 - scalars.decay) * marginal[s]
    for i in range(b.mass.size):
        joint, unrefuted, prior, total = b.joint[i], b.unrefuted[i], b.angle_prior[i], np.float32(0)
        for s in range(N_LEVELS):
            fit = unrefuted[s] + _LEAST_FIT
            lifted = max(joint[s] * scale, prior * floor[s] * fit + _LEAST_MASS)
            unrefuted[s], joint[s] = fit, lifted
            total += lifted
        b.mass[i] = max(total - joint[0], _LEAST_MASS)
    _sum_bins(b)


@inner
def _sum_bins(b: RobustBelief) -> None:
    inside = b.mass[b.scalars[0].first : b.scalars[0].stop]
    per_bin, scale = inside.size // b.bin_mass.size, 1 / inside.sum()
    for k in range(b.bin_mass.size):
        total = 0.0
        for i in range(k * per_bin, (k + 1) * per_bin):
            total += inside[i]
        b.bin_mass[k] = total * scale


@inner
def draw_sample(b: RobustBelief) -> None:
    """Give the chooser evenly spread quantiles of the joint.

    Once one lobe leads, its rivals are given more than their share, so that slots go to ruling
    them out and not only to refining the leader.
    """
    scalars, weights, n_samples = b.scalars[0], b.scratch, b.chooser.sample_weights.size
    hits, leading, rivals = b.hits[scalars.point], 0.0, 0.0
    for i in range(b.mass.size):
        leading += hits[i] * b.mass[i]
        rivals += (1 - hits[i]) * b.mass[i] + b.joint[i, 0]
    rest = rivals / (leading + rivals)
    share = max(rest, min(scalars.share_max, rest**scalars.share_pow))
    lead_scale, rival_scale = (1 - share) / leading, share / rivals
    for i in range(b.mass.size):
        weights[i] = (hits[i] * lead_scale + (1 - hits[i]) * rival_scale) * b.mass[i]
    clear_sample(b.chooser)
    n_silent = round(n_samples * rival_scale * b.levels[MARGINAL, 0])
    n_steps, carried, place = b.chances.shape[2], 0.5, 0.5
    scale = (n_samples - n_silent) / weights[: b.mass.size].sum()
    if n_silent:
        add_to_sample(b.chooser, 0, 0, n_silent / n_samples)
    for i in range(b.mass.size):
        carried += weights[i] * scale
        while carried >= 1:
            carried -= 1
            place = (place + _GOLDEN) % 1
            level, left = 1, place * b.mass[i]
            while level < N_LEVELS - 1 and left > b.joint[i, level]:
                left -= b.joint[i, level]
                level += 1
            add_to_sample(b.chooser, i, level * n_steps, 1 / n_samples)


@inner
def reads_estimate(b: RobustBelief) -> bool:
    """The next choice depends on which lobe leads."""
    return True


@inner
def is_settled(b: RobustBelief) -> bool:
    """Whether one answer leads so clearly that what remains is to confirm it."""
    return max(b.estimate[0].confidence, b.scalars[0].outside) > b.scalars[0].settle
