"""Choosing a beam and its threshold by their information gain on a sample of the particles."""

import numpy as np

from bs_node.search import information, shortlist
from bs_node.search.catalogue import MOST_PATHS
from bs_node.search.information import GAIN_STEP_DB, HIDDEN, LOWEST_GAIN_DB, MODE, RIVAL
from bs_node.search.models.grid_filter.snr_grid import N_SNRS
from bs_node.search.models.particle_filter.amplitudes import beam_outputs, pencil_power, power_of
from bs_node.search.models.particle_filter.channels import (
    FIRST_BAND,
    IMAG,
    N_BANDS,
    REAL,
    SNRS_PER_BAND,
    collect,
    quotient,
    strongest_of,
)
from bs_node.search.models.particle_filter.likelihood import rough_log
from bs_node.search.models.particle_filter.state import ParticleFilterBelief
from hiepm_common.jit import subroutine
from hiepm_common.jit.simd import (
    VECTOR_SIZE,
    broadcast,
    floor,
    load,
    maximum,
    minimum,
    store,
    take,
    where,
)

_STEPS_PER_NAT = np.float32(10 / np.log(10) / GAIN_STEP_DB)
_LOWEST_STEP = np.float32(LOWEST_GAIN_DB / GAIN_STEP_DB - 1)
_ECHO_ABOVE = 0.03  # a rival with this share of its best power at the mode has an echo there


@subroutine
def threshold_for(b: ParticleFilterBelief, beam: int) -> float:
    """Return the threshold at which this beam's bit is most informative."""
    n_samples = _draw_sample(b)
    _weigh_groups(b, n_samples)
    return _best_threshold(b, beam, n_samples)[0]


@subroutine
def best_beam(b: ParticleFilterBelief) -> tuple[int, float]:
    """Return the most informative beam and its threshold.

    The shortlist is made from each sampled particle's best point. The listed beams are then
    evaluated on the particles' whole channels.
    """
    tables, n_samples = b.information, _draw_sample(b)
    _list_strongest_paths(b, n_samples)
    best, threshold, most_bits = 0, tables.thresholds[0], -1.0
    shortlist.make_shortlist(tables)
    _weigh_groups(b, n_samples)
    for beam in tables.listed:
        tried, bits = _best_threshold(b, beam, n_samples)
        if bits > most_bits:
            best, threshold, most_bits = beam, tried, bits
    listed_best = best
    for offset in (-2, -1, 1, 2):  # beams with neighbouring numbers are mostly neighbours in angle
        beam = min(max(listed_best + offset, 0), len(b.gains) - 1)
        tried, bits = _best_threshold(b, beam, n_samples)
        if bits > most_bits:
            best, threshold, most_bits = beam, tried, bits
    return best, threshold


@subroutine
def _draw_sample(b: ParticleFilterBelief) -> int:
    """Draw a systematic sample of the particles, with rivals oversampled. Returns its size."""
    p, confidence = b.parameters[0], b.estimate[0].confidence
    n_samples = p.n_large_sample if confidence < p.diffuse_confidence else p.n_small_sample
    mode_mass = rivals = 1e-30
    for i in range(b.weights.size):
        mode_mass += b.hits[i] * b.weights[i]
        rivals += (1 - b.hits[i]) * b.weights[i]
    share = max(rivals, min(0.5, rivals**p.rival_exponent))
    per_hit, per_miss = n_samples * (1 - share) / mode_mass, n_samples * share / rivals
    # Going through them in the order of their best points spreads the sample evenly over those.
    due, n_drawn = b.point_scratch[0], 0
    for k in range(due.size):
        due[k] = 0
    for i in range(b.weights.size):
        k = int(b.best_points[i]) + 1
        due[k] += _draws_due(b, i, per_hit, per_miss)
    before = 0.5
    for k in range(due.size):
        before, due[k] = before + due[k], before % 1
    for column in range(VECTOR_SIZE):  # the resampler's order, in which copies are adjacent
        for i in range(column, b.weights.size, VECTOR_SIZE):
            k = int(b.best_points[i]) + 1
            due[k] += _draws_due(b, i, per_hit, per_miss)
            while due[k] >= 1 and n_drawn < n_samples:
                b.sample.particles[n_drawn] = i
                b.sample.groups[n_drawn] = MODE if b.hits[i] > 0.5 else RIVAL
                due[k], n_drawn = due[k] - 1, n_drawn + 1
    for start in range(0, n_drawn, VECTOR_SIZE):
        _describe_sample(b, start)
    return n_drawn


@subroutine
def _draws_due(b: ParticleFilterBelief, i: int, per_hit: float, per_miss: float) -> float:
    """Return how many times particle ``i`` should be drawn, on average.

    If no particle is a miss, ``per_miss`` is so large that a difference of the two rates would lose
    ``per_hit`` to rounding.
    """
    return float(b.weights[i] * (b.hits[i] * per_hit + (1 - b.hits[i]) * per_miss))


@subroutine
def _describe_sample(b: ParticleFilterBelief, start: int) -> None:
    """Copy a block of sampled particles, scaled to the SNR rows of the information tables."""
    sample, numbers = b.sample, load(b.sample.particles[start:])
    block = sample.channels[start // VECTOR_SIZE]
    collect(b.particles, numbers, block)
    at_mode = pencil_power(b, block, broadcast(b.scalars[0].point))
    at_best = pencil_power(b, block, maximum(take(b.best_points, numbers), 0))
    store(sample.mode_shares[start:], at_mode / at_best)
    top = strongest_of(block)[0].snr_index
    # Round the SNR up, as echoes add to what leaks into a beam.
    band = minimum(quotient(top + SNRS_PER_BAND // 2, SNRS_PER_BAND), N_BANDS - 1)
    n_steps = len(b.information.outcomes) // N_SNRS
    store(sample.rows[start:], maximum(band - FIRST_BAND, 0) * n_steps)
    scale = where(top > 0, 1 / take(b.amplitudes, band * SNRS_PER_BAND + SNRS_PER_BAND // 2), 0)
    if b.scalars[0].onset_nll < np.inf:  # a channel that is blocked now gives only noise
        scale = where(take(b.blocked_nlls, numbers) > take(b.nlls, numbers), scale, 0)
    for k in range(MOST_PATHS):
        for part in (REAL, IMAG):
            store(block[k, part], scale * load(block[k, part]))


@subroutine
def _list_strongest_paths(b: ParticleFilterBelief, n_samples: int) -> None:
    """Give the information tables each sampled particle's best point, for their shortlist."""
    shares, tables = b.point_scratch, b.information
    for group in range(len(shares)):
        for i in range(b.mass.size):
            shares[group, i] = 0
    for k in range(n_samples):
        best = int(b.best_points[int(b.sample.particles[k])])
        if best >= 0:
            shares[_listed_group(b, k), best] += 1 / n_samples
    information.clear_sample(tables, 1.0)
    for i in range(b.mass.size):
        for group in range(len(shares)):
            if shares[group, i]:
                information.add_to_sample(tables, i, 1, group, shares[group, i])


@subroutine
def _listed_group(b: ParticleFilterBelief, k: int) -> int:
    """Return a sampled particle's group. A rival that also has a path at the mode is ``HIDDEN``."""
    if b.sample.groups[k] == MODE:
        return MODE
    return HIDDEN if b.sample.mode_shares[k] > _ECHO_ABOVE else RIVAL


@subroutine
def _weigh_groups(b: ParticleFilterBelief, n_samples: int) -> None:
    """Give the information tables each group's share of the sample, for ``_best_threshold``."""
    p, confidence = b.parameters[0], b.estimate[0].confidence
    detail = p.mode_detail_worth if 0.5 < confidence < p.exploring_confidence else 1.0
    information.clear_sample(b.information, detail)
    for k in range(n_samples):
        b.information.group_weights[b.sample.groups[k]] += np.float32(1 / n_samples)


@subroutine
def _best_threshold(b: ParticleFilterBelief, beam: int, n_samples: int) -> tuple[float, float]:
    """Return a beam's most informative threshold on the sampled channels, and its gain in bits."""
    tables, sample, weight = b.information, b.sample, np.float32(1 / n_samples)
    last_step = len(tables.outcomes) // N_SNRS - 1
    for start in range(0, n_samples, VECTOR_SIZE):
        outputs = beam_outputs(b.gains, beam, sample.channels[start // VECTOR_SIZE])
        gain = maximum(power_of(*outputs), 1e-9)
        step = minimum(
            maximum(floor(_STEPS_PER_NAT * rough_log(gain) - _LOWEST_STEP), 0), last_step
        )
        store(sample.outcome_rows[start:], load(sample.rows[start:]) + step)
    for k in range(n_samples):
        information.add_outcome(tables, sample.groups[k], int(sample.outcome_rows[k]), weight)
    return information.best_of_outcomes(tables, information.sum_outcomes(tables))


@subroutine
def reads_estimate(b: ParticleFilterBelief) -> bool:
    """Return True: the next choice depends on which lobe is the mode."""
    return True


@subroutine
def n_outcomes(b: ParticleFilterBelief) -> int:
    """Return 0: each round draws different particles, so its choices cannot be cached."""
    return 0


@subroutine
def is_settled(b: ParticleFilterBelief, n_repeats: int) -> bool:
    """Return whether hiePM should stop halving, by the grid filter's rule."""
    p, scalars = b.parameters[0], b.scalars[0]
    absent = p.outside_weight * scalars.outside + b.snr_mass[0]
    leads = b.estimate[0].confidence > p.settled_confidence
    return leads or absent > 0.5 or n_repeats > p.most_repeats
