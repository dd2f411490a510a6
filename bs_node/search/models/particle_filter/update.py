"""One slot of the particle filter: update the weights, resample, and apply the moves."""

import math

import numpy as np

from bs_node.search.estimate import UNSURE
from bs_node.search.models.particle_filter import proposals
from bs_node.search.models.particle_filter.channels import (
    FIRST_BAND,
    N_BANDS,
    Block,
    collect,
    copy_block,
    strongest_of,
)
from bs_node.search.models.particle_filter.likelihood import (
    note_slot,
    sum_other_paths,
    with_slots,
)
from bs_node.search.models.particle_filter.motion import advance, may_move
from bs_node.search.models.particle_filter.moves import (
    boosts_of,
    draw_channels,
    is_rival,
    move_block,
)
from bs_node.search.models.particle_filter.state import (
    SLOTS_PER_RUN,
    ParticleFilterBelief,
    n_stored,
)
from bs_node.search.space.directions import heaviest_lobe, sum_bins
from hiepm_common.jit import subroutine
from hiepm_common.jit.rng import restart, uniform
from hiepm_common.jit.simd import VECTOR_SIZE, Vector, load, store, take, where

_FULL_EFFORT_SLOTS = 64  # beyond this many slots a move is slow, so fewer are made
_MOST_BOOST = 1e6
_MOST_SURPRISE = 4.0  # in nats, of one measurement


@subroutine
def reset(b: ParticleFilterBelief, round_number: int, gain: complex) -> None:
    """Draw the particles from the prior. They depend on the seed and ``round_number`` alone."""
    scalars = b.scalars[0]
    restart(b.streams, b.keys, 0, round_number)
    scalars.n_measured = scalars.surprise = 0
    _set_mode(b, b.directions.first)
    _set_prior(b)
    proposals.clear(b)
    proposals.refresh(b)
    for number in range(len(b.particles)):
        draw_channels(b, b.particles[number])
        store(b.best_points[number * VECTOR_SIZE :], _strongest_points(b.particles[number]))
    for i in range(b.weights.size):
        b.weights[i], b.nlls[i], b.hits[i] = 1 / b.weights.size, 0, 0
        b.blocked_nlls[i] = scalars.blocked_nll
    for i in range(b.mass.size):
        b.mass[i] = b.directions.prior[i]
    sum_bins(b.directions, b.mass, b.bin_mass)
    scalars.outside, scalars.point = 0, scalars.mode
    store(b.snr_mass, load(b.snr_prior))
    b.estimate[0].verdict, b.estimate[0].confidence = UNSURE, 0


@subroutine
def _strongest_points(block: Block) -> Vector:
    """Return the point of each channel's strongest path, or -1 if it has none."""
    top = strongest_of(block)[0]
    return where(top.snr_index > 0, top.point, -1)


@subroutine
def _set_prior(b: ParticleFilterBelief) -> None:
    total = 0.0
    for band in range(N_BANDS):
        total += b.detectable_shares[band] * b.snr_prior[max(band - FIRST_BAND, 0)]
    for band in range(N_BANDS):
        scale = b.snr_prior[max(band - FIRST_BAND, 0)] / total
        for start in range(0, b.point_prior.size, VECTOR_SIZE):
            store(b.strongest_prior[band, start:], scale * load(b.detectable[band, start:]))
    b.scalars[0].nobody_prior = b.detectable_shares[0] * b.snr_prior[0] / total


@subroutine
def update(b: ParticleFilterBelief, beam: int, threshold: float, y: complex) -> None:
    """Apply one measurement. With ``one_bit`` only the bit is used."""
    scalars = b.scalars[0]
    slot = scalars.n_measured % b.measurements.size
    scalars.n_measured += 1
    note_slot(b, slot, beam, threshold, y)
    proposals.add_slot(b, slot)
    _weigh(b, slot)
    _resample(b)
    proposals.refresh(b)
    _move(b)


@subroutine
def _weigh(b: ParticleFilterBelief, slot: int) -> None:
    """Multiply each weight by its particle's likelihood of the latest slot."""
    scalars, latest = b.scalars[0], b.particle_scratch[0]
    starts_run = slot % SLOTS_PER_RUN == 0 and 0 < slot == scalars.n_measured - 1
    for number in range(len(b.particles)):
        block, start = b.particles[number], number * VECTOR_SIZE
        nlls, blocked_nlls = b.nlls[start:], b.blocked_nlls[start:]
        if may_move(b) and starts_run:
            advance(b, block)
        sum_other_paths(b, block, slot, slot + 1)
        nll, blocked = with_slots(b, block, load(nlls), load(blocked_nlls), slot, slot + 1)
        store(latest[start:], nll - load(nlls))
        store(nlls, nll)
        store(blocked_nlls, blocked)
    for i in range(b.weights.size):
        b.weights[i] *= math.exp(-np.float64(latest[i]))
    _add_surprise(b, -math.log(_normalise(b)))


@subroutine
def _add_surprise(b: ParticleFilterBelief, nll: float) -> None:
    """Add a measurement to the summed surprise, given its NLL under all the particles together."""
    p, scalars = b.parameters[0], b.scalars[0]
    surprise = min(max(nll - p.unsurprising_nll, 0), _MOST_SURPRISE)
    scalars.surprise = p.surprise_decay * scalars.surprise + surprise


@subroutine
def _move(b: ParticleFilterBelief) -> None:
    """Apply the Metropolis-Hastings moves, and set the weights that undo the oversampling."""
    p, scalars = b.parameters[0], b.scalars[0]
    wanted = max(p.moves_per_nat * scalars.surprise, p.moves_per_slot * scalars.n_measured)
    n_moves = min(wanted, p.most_moves) * min(_FULL_EFFORT_SLOTS / n_stored(b), 1.0)
    due, weights = uniform(b.streams, 0), b.particle_scratch[0]
    scalars.turn = uniform(b.streams, 0)
    for number in range(len(b.particles)):
        due += n_moves
        store(weights[number * VECTOR_SIZE :], 1 / move_block(b, number, int(due)))
        due -= int(due)
    for i in range(b.weights.size):
        b.weights[i] = weights[i]
    _normalise(b)


@subroutine
def _normalise(b: ParticleFilterBelief) -> float:
    """Scale the weights to sum to 1, and return the sum that they had."""
    total = b.weights.sum()
    scale = 1 / total
    for i in range(b.weights.size):
        b.weights[i] *= scale
    return float(total)


@subroutine
def _resample(b: ParticleFilterBelief) -> None:
    """Resample the particles in every slot, oversampling those that ``boosts_of`` favours."""
    _set_rival_boost(b)
    boosts = b.particle_scratch[0]
    for number in range(len(b.particles)):
        store(boosts[number * VECTOR_SIZE :], boosts_of(b, b.particles[number]))
    for i in range(b.weights.size):
        b.weights[i] *= boosts[i]
    _normalise(b)
    _copy_by_weight(b)


@subroutine
def _set_rival_boost(b: ParticleFilterBelief) -> None:
    """Find the mode, and the factor that gives its rivals a good share of the particles.

    Without it, rivals of probability 0.001 would most often have no particle at all.
    """
    scalars, n_particles = b.scalars[0], b.weights.size
    _set_mode(b, _mode_point(b))
    are_rivals, rivals = b.particle_scratch[0], 0.0
    for number in range(len(b.particles)):
        store(are_rivals[number * VECTOR_SIZE :], where(is_rival(b, b.particles[number]), 1, 0))
    for i in range(n_particles):
        rivals += are_rivals[i] * b.weights[i]
    if rivals < 0.5:
        least = max(rivals, 1 / (_MOST_BOOST * n_particles))
        share = min(0.5, least ** b.parameters[0].rival_exponent)
        scalars.rival_boost = min(share / (1 - share) * (1 - least) / least, _MOST_BOOST)


@subroutine
def _set_mode(b: ParticleFilterBelief, point: int) -> None:
    """Make a point the mode, with no boost for its rivals yet."""
    b.scalars[0].mode, b.scalars[0].rival_boost = point, 1
    for i, overlap in enumerate(b.overlaps[point]):
        b.mode_gains[i] = overlap.real * overlap.real + overlap.imag * overlap.imag


@subroutine
def _copy_by_weight(b: ParticleFilterBelief) -> None:
    """Resample systematically: copy each particle its due number of times, rounded up or down.

    The copies go to the blocks in turn, so that they do not all make the same kind of move.
    """
    parents, nlls, n_blocks = b.particle_scratch[0], b.particle_scratch[1], len(b.particles)
    blocked_nlls = b.particle_scratch[2]
    due, block, column = -uniform(b.streams, 0), 0, 0
    for parent_column in range(VECTOR_SIZE):  # the last resampling's order: copies are adjacent
        for parent in range(parent_column, b.weights.size, VECTOR_SIZE):
            due += b.weights.size * b.weights[parent]
            while (due > 0 or parent == b.weights.size - 1) and column < VECTOR_SIZE:
                parents[block * VECTOR_SIZE + column], due = parent, due - 1
                block, column = (block + 1, column) if block + 1 < n_blocks else (0, column + 1)
    for number in range(n_blocks):
        numbers = load(parents[number * VECTOR_SIZE :])
        collect(b.particles, numbers, b.spare_particles[number])
        store(nlls[number * VECTOR_SIZE :], take(b.nlls, numbers))
        store(blocked_nlls[number * VECTOR_SIZE :], take(b.blocked_nlls, numbers))
    for number in range(n_blocks):
        copy_block(b.spare_particles[number], b.particles[number])
        store(b.nlls[number * VECTOR_SIZE :], load(nlls[number * VECTOR_SIZE :]))
        store(b.blocked_nlls[number * VECTOR_SIZE :], load(blocked_nlls[number * VECTOR_SIZE :]))


@subroutine
def _mode_point(b: ParticleFilterBelief) -> int:
    """Return the most probable point of the lobe that holds most of the strongest paths."""
    mass, points = b.point_scratch[1, :-1], b.particle_scratch[0]
    for i in range(mass.size):
        mass[i] = 0
    for number in range(len(b.particles)):
        store(points[number * VECTOR_SIZE :], _strongest_points(b.particles[number]))
    for i in range(b.weights.size):
        if points[i] >= 0:
            mass[int(points[i])] += np.floor(b.weights[i] * 2**40)  # whole numbers add up exactly
    mode = heaviest_lobe(b.directions, mass, b.point_scratch[0])
    for run in b.directions.main_lobes[mode]:
        for i in range(run[0], run[1]):
            mode = int(np.intp(i)) if mass[i] > mass[mode] else mode
    return mode
