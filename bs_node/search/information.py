"""Which beam and threshold would tell most, judged on a small sample of the posterior.

A bit's information is ``h(Σ p_k q_k) - Σ p_k h(q_k)``, where hypothesis k has weight ``p_k`` and
gives a 1 with chance ``q_k``. Here ``h(q) = (4q(1-q))^¾``, which is within 0.01 bit of the binary
entropy and vectorises. Only the choice is sampled; the posterior is always updated in full.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware.arrays import Floats, Ints, Singles
from hardware.jit import inner

N_THRESHOLDS = 64
GAIN_STEP_DB = 0.5
LOWEST_GAIN_DB = -24.0
_SHORTLIST_PER_FAMILY = 2


class Chooser(NamedTuple):
    """Tables and scratch space. Hypothesis k under beam b is ``outcomes[row[k] + gain step]``."""

    thresholds: Floats  # (N_THRESHOLDS,), rising
    outcomes: Singles  # (n_rows, 2 N_THRESHOLDS): q at each threshold, then h(q)
    gain_steps: NDArray[np.uint8]  # (n_beams, n_points): the beam's power gain, quantised
    lobes: NDArray[np.uint8]  # (n_points, n_beams): the gain as a share of the beam's peak
    family_ends: Ints
    sample: Ints  # (2, n_most + 1): points and rows; the count is in the last place of the first
    sample_weights: Singles
    sums: Singles  # (2 N_THRESHOLDS,)
    moments: Singles  # (2, n_beams)


def threshold_ladder(n_elements: int, top_snr_db: float) -> Floats:
    """Return thresholds even in dB, from the noise floor to a pencil beam's strongest signal."""
    return np.geomspace(1.0, n_elements * 10 ** (top_snr_db / 10), N_THRESHOLDS)


def step_gains(n_elements: int) -> Floats:
    """Return the power gain that each quantised step stands for, up to a pencil beam's."""
    n_steps = math.ceil((10 * math.log10(n_elements) - LOWEST_GAIN_DB) / GAIN_STEP_DB) + 1
    return 10 ** ((LOWEST_GAIN_DB + GAIN_STEP_DB * np.arange(n_steps)) / 10)


def make_chooser(
    thresholds: Floats,
    chances: Singles,
    power_gains: Floats,
    n_steps: int,
    family_ends: Ints,
    n_samples: int,
) -> Chooser:
    """``chances`` is ``(n_rows, N_THRESHOLDS)``, and ``power_gains`` ``(n_beams, n_points)``."""
    gains_db = 10 * np.log10(np.maximum(power_gains, 1e-12))
    steps = np.clip(np.round((gains_db - LOWEST_GAIN_DB) / GAIN_STEP_DB), 0, n_steps - 1)
    peaks = power_gains.max(axis=1, keepdims=True, initial=1e-12)
    lobes = 255 * np.minimum(1.5 * power_gains / peaks, 1)
    entropies = (4 * chances * (1 - chances)) ** 0.75
    return Chooser(
        thresholds=thresholds,
        outcomes=np.ascontiguousarray(np.hstack([chances, entropies]), dtype=np.float32),
        gain_steps=np.ascontiguousarray(steps, dtype=np.uint8),
        lobes=np.ascontiguousarray(lobes.T, dtype=np.uint8),
        family_ends=family_ends.astype(np.int64),
        sample=np.zeros((2, n_samples + 1), np.int64),
        sample_weights=np.zeros(n_samples, np.float32),
        sums=np.zeros(2 * N_THRESHOLDS, np.float32),
        moments=np.zeros((2, len(power_gains)), np.float32),
    )


@inner
def clear_sample(c: Chooser) -> None:
    c.sample[0, -1] = 0


@inner
def add_to_sample(c: Chooser, point: int, row: int, weight: float) -> None:
    """Add a hypothesis. Hypotheses must come in order of their points."""
    n = c.sample[0, -1]
    for k in range(n - 1, -1, -1):
        if c.sample[0, k] != point:
            break
        if c.sample[1, k] == row:
            c.sample_weights[k] += weight
            return
    if n < c.sample_weights.size:
        c.sample[0, n], c.sample[1, n], c.sample_weights[n] = point, row, weight
        c.sample[0, -1] = n + 1


@inner
def best_threshold(c: Chooser, beam: int) -> tuple[float, float]:
    """Return the most telling threshold for a beam, and what it tells, in bits."""
    sums, steps = c.sums, c.gain_steps[beam]
    for t in range(2 * N_THRESHOLDS):
        sums[t] = 0
    for k in range(c.sample[0, -1]):
        outcome, weight = c.outcomes[c.sample[1, k] + steps[c.sample[0, k]]], c.sample_weights[k]
        for t in range(2 * N_THRESHOLDS):
            sums[t] += weight * outcome[t]
    for t in range(N_THRESHOLDS):
        spread = abs(np.float32(4) * sums[t] * (np.float32(1) - sums[t]))
        sums[t] = np.sqrt(spread * np.sqrt(spread)) - sums[N_THRESHOLDS + t]
    best, bits = 0, sums[0]
    for t in range(1, N_THRESHOLDS):
        if sums[t] > bits:
            best, bits = t, sums[t]
    return c.thresholds[best], bits


@inner
def best_beam(c: Chooser) -> tuple[int, float]:
    """Return the most telling beam and its threshold.

    Only the beams of each family whose lobes split the sample most evenly are judged in full.
    """
    _score_splits(c)
    scores = c.moments[0]
    best, threshold, most_bits, start = 0, c.thresholds[0], -1.0, 0
    for stop in c.family_ends:
        for _ in range(min(_SHORTLIST_PER_FAMILY, stop - start)):
            beam, score = start, scores[start]
            for other in range(start + 1, stop):
                if scores[other] > score:
                    beam, score = other, scores[other]
            scores[beam] = -1
            level, bits = best_threshold(c, beam)
            if bits > most_bits:
                best, threshold, most_bits = beam, level, bits
        start = stop
    return best, threshold


@inner
def _score_splits(c: Chooser) -> None:
    """Put the variance of each beam's lobe over the sample in ``moments[0]``."""
    means, squares = c.moments[0], c.moments[1]
    for beam in range(means.size):
        means[beam] = squares[beam] = 0
    n, weight = c.sample[0, -1], np.float32(0)
    for k in range(n):
        if c.sample[1, k] > 0:  # row 0 is silence, which lies in no lobe
            weight += c.sample_weights[k]
        if weight > 0 and (k == n - 1 or c.sample[0, k + 1] != c.sample[0, k]):
            lobes = c.lobes[c.sample[0, k]]
            for beam in range(means.size):
                lobe = np.float32(lobes[beam])
                means[beam] += weight * lobe
                squares[beam] += weight * lobe * lobe
            weight = np.float32(0)
    for beam in range(means.size):
        means[beam] = squares[beam] - means[beam] * means[beam]
