"""Bayes' rule for the robust model, whose hypotheses ``robust_model`` describes.

A short loop over ``range(N_LEVELS)`` is unrolled and then left scalar. The same loop over
``range(row.size)`` is vectorised, and runs up to five times as fast.
"""

import math

import numpy as np

from bs_node.search import hidden_paths
from bs_node.search.estimate import IQ, ONE_BIT, UNSURE
from bs_node.search.information import N_THRESHOLDS
from bs_node.search.rice import bessel_spread, decay
from bs_node.search.robust_model import (
    FLIP,
    FLOOR,
    MARGINAL,
    N_LEVELS,
    NEAR,
    PRIOR,
    REMEMBERED,
    RobustBelief,
)
from hardware.support.jit import inner
from hardware.support.ndtypes import Singles

_LEAST_MASS = np.float32(1e-20)  # far above where float32 slows down, and then reaches zero
_LEAST_FIT = np.float32(1e-12)
_STRAY_PHASE = 0.05  # the chance that a slot's phase says nothing


@inner
def reset(b: RobustBelief, gain: complex) -> None:
    """Start from the prior. This model is not told the gain."""
    prior = b.levels[PRIOR]
    for s in range(N_LEVELS):
        b.levels[MARGINAL, s] = b.levels[REMEMBERED, s] = prior[s]
        b.levels[FLOOR, s] = b.levels[NEAR, s] = 0
    for i in range(b.mass.size):
        joint, unrefuted, row, total = b.joint[i], b.unrefuted[i], b.prior[i], np.float32(0)
        for s in range(joint.size):
            joint[s], unrefuted[s] = row[s], 1
            total += row[s]
        b.mass[i] = total - row[0]
    forget_phase(b)
    _sum_bins(b)
    scalars = b.scalars[0]
    scalars.point, scalars.outside, scalars.wariness, scalars.tracking = scalars.first, 0, 1, 0
    b.estimate[0].verdict, b.estimate[0].confidence = UNSURE, 0


@inner
def update(b: RobustBelief, beam: int, threshold: float, y: complex) -> None:
    """Apply Bayes' rule for one measurement. With ``one_bit`` only the bit is used."""
    power, thresholds = y.real**2 + y.imag**2, b.chooser.thresholds
    if b.scalars[0].measurement == ONE_BIT:
        place = math.log(max(threshold, 1.0)) / math.log(thresholds[1])
        t, loud = min(round(place), N_THRESHOLDS - 1), power > threshold
        if loud:
            hidden_paths.credit_loud(b, b.chances[1, t], beam, 0.5)
        else:
            _weigh(b.unrefuted, b.chances[0, t], b, beam)
        _weigh(b.joint, b.chances[int(loud), t], b, beam)
    else:
        _power_likelihood(b, power)
        # Half of all powers are louder than expected, so only a rare one counts as loud.
        hidden_paths.credit_loud(b, b.likelihood[2], beam, 0.01)
        _weigh(b.joint, b.likelihood[0], b, beam)
        _weigh(b.unrefuted, b.likelihood[1], b, beam)
        if b.scalars[0].measurement == IQ:
            _weigh_phase(b, beam, y)
    normalise(b)
    hidden_paths.remember_leader(b)


@inner
def _weigh(target: Singles, likelihood: Singles, b: RobustBelief, beam: int) -> None:
    steps = b.chooser.gain_steps[beam]
    for i in range(steps.size):
        row, factors = target[i], likelihood[steps[i]]
        for s in range(row.size):
            row[s] *= factors[s]


@inner
def _power_likelihood(b: RobustBelief, power: float) -> None:
    """Tabulate the chance of a power: between the same two thresholds, no louder, no quieter."""
    above = 0
    while above < N_THRESHOLDS and b.chooser.thresholds[above] < power:
        above += 1
    zeros, stray = b.chances[0], np.float32(FLIP / 8)
    for step in range(zeros.shape[1]):
        for s in range(N_LEVELS):
            upper = zeros[above, step, s] if above < N_THRESHOLDS else np.float32(1)
            lower = zeros[above - 1, step, s] if above > 0 else np.float32(0)
            b.likelihood[0, step, s] = abs(upper - lower) + stray
            b.likelihood[1, step, s] = min(np.float32(3) * upper, np.float32(1))
            b.likelihood[2, step, s] = np.float32(1) - lower


@inner
def _weigh_phase(b: RobustBelief, beam: int, y: complex) -> None:
    """Add what the phase says, given the power, when the pilot's own phase is unknown but steady.

    With ``k = 2 √P conj(wᴴa) y / variance`` and Z the sum of the earlier k, the likelihood ratio
    is ``I₀(|Z + k|) / (I₀(|Z|) I₀(|k|))``.
    """
    steps = b.chooser.gain_steps[beam]
    for i in range(b.mass.size):
        turned = complex(b.gains[beam, i]).conjugate() * y
        real, imag, size = turned.real, turned.imag, math.sqrt(turned.real**2 + turned.imag**2)
        joint, sums, scales = b.joint[i], b.phase_sums[i], b.phase_scales[steps[i]]
        for s in range(N_LEVELS):
            x0, y0, k = float(sums[s]), float(sums[N_LEVELS + s]), size * scales[s]
            x1, y1 = x0 + real * scales[s], y0 + imag * scales[s]
            sums[s], sums[N_LEVELS + s] = x1, y1
            before, after = math.sqrt(x0 * x0 + y0 * y0), math.sqrt(x1 * x1 + y1 * y1)
            spread = bessel_spread(before) * bessel_spread(k) / bessel_spread(after)
            ratio = decay(before + k - after) * math.sqrt(spread)
            joint[s] *= _STRAY_PHASE + (1 - _STRAY_PHASE) * ratio


@inner
def forget_phase(b: RobustBelief) -> None:
    """Drop what is known of the pilot's phase."""
    for i in range(len(b.phase_sums)):
        for s in range(2 * N_LEVELS):
            b.phase_sums[i, s] = 0


@inner
def normalise(b: RobustBelief) -> None:
    """Scale the joint to 1, lift it to its floor, and refresh the marginals."""
    marginal, floor, near = b.levels[MARGINAL], b.levels[FLOOR], b.levels[NEAR]
    for s in range(N_LEVELS):
        marginal[s] = 0
    for i in range(b.mass.size):
        joint = b.joint[i]
        for s in range(joint.size):
            marginal[s] += joint[s]
    scale = np.float32(1) / marginal.sum()
    for s in range(N_LEVELS):
        marginal[s] *= scale
    hidden_paths.set_floors(b)
    leader = b.hits[b.scalars[0].point]
    for i in range(b.mass.size):
        joint, unrefuted, total = b.joint[i], b.unrefuted[i], np.float32(0)
        prior = b.angle_prior[i] * (np.float32(1) - leader[i])
        for s in range(N_LEVELS):
            fit = unrefuted[s] + _LEAST_FIT
            least = prior * (floor[s] * fit + near[s] * min(fit, np.float32(1))) + _LEAST_MASS
            lifted = max(joint[s] * scale, least)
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
