"""One slot of the particle filter: weigh, draw anew, and move."""

import math

import numpy as np

from bs_node.search.estimate import UNSURE
from bs_node.search.models.paths import guides
from bs_node.search.models.paths.likelihood import (
    PARTNER,
    UNITS,
    UNITS_PER_NAT,
    VALUE,
    note_reading,
    round_cost,
    slots_cost,
)
from bs_node.search.models.paths.moves import (
    copy_channel,
    draw_channel,
    is_rival,
    move_particle,
)
from bs_node.search.models.paths.state import (
    FIRST_BAND,
    LEVEL,
    N_BANDS,
    POINT,
    PathsBelief,
    strongest_of,
)
from bs_node.search.space.directions import heaviest_lobe, sum_bins
from hardware.support.jit import exact
from hardware.support.rng import restart, uniform

_FULL_EFFORT_SLOTS = 64  # beyond this a move costs more, so fewer are made
_MOST_BOOST = 1e6


@exact
def reset(b: PathsBelief, round_number: int, gain: complex) -> None:
    """Draw the particles from the prior. They depend on the seed and ``round_number`` alone."""
    scalars, readings = b.scalars[0], b.heard.readings
    restart(b.streams, b.keys, 0, round_number)
    scalars.n_heard, scalars.leader, scalars.rival_boost = 0, b.directions.first, 1
    for t in range(readings.shape[1]):
        readings[VALUE, t], readings[PARTNER, t], readings[UNITS, t] = 1, 0, 0
    _set_prior(b)
    guides.clear(b)
    _refresh_guides(b)
    for i in range(b.weights.size):
        draw_channel(b, b.particles[i])
        b.weights[i], b.costs[i], b.hits[i] = 1 / b.weights.size, 0, 0
        path = b.particles[i, strongest_of(b.particles[i])]
        b.best_points[i] = np.int64(path[POINT]) if path[LEVEL] else -1
    for i in range(b.mass.size):
        b.mass[i] = b.directions.prior[i]
    sum_bins(b.directions, b.mass, b.bin_mass)
    scalars.outside, scalars.point = 0, scalars.leader
    for s in range(b.level_mass.size):
        b.level_mass[s] = b.level_prior[s]
    b.estimate[0].verdict, b.estimate[0].confidence = UNSURE, 0


@exact
def _set_prior(b: PathsBelief) -> None:
    prior, total = b.strongest_prior, 0.0
    for band in range(N_BANDS):
        for i in range(b.mass.size):
            prior[band, i] = b.audible[band, i] * b.level_prior[max(band - FIRST_BAND, 0)]
            total += prior[band, i]
    for band in range(N_BANDS):
        for i in range(b.mass.size):
            prior[band, i] /= total
    b.scalars[0].nobody_prior = prior[0].sum()


@exact
def _refresh_guides(b: PathsBelief) -> None:
    guides.refresh(b)
    b.scalars[0].nobody_draw = b.guides.chances[guides.ALONE, : b.mass.size].sum()


@exact
def update(b: PathsBelief, beam: int, threshold: float, y: complex) -> None:
    """Take in one measurement. With ``one_bit`` only the bit is used."""
    scalars = b.scalars[0]
    slot = scalars.n_heard % b.heard.beams.size
    scalars.n_heard += 1
    b.heard.beams[slot] = beam
    note_reading(b, slot, threshold, y)
    _tabulate_gains(b)
    guides.add_slot(b, beam, slot)
    _weigh(b, slot)
    _resample(b)
    _refresh_guides(b)
    effort = min(_FULL_EFFORT_SLOTS / min(scalars.n_heard, b.heard.beams.size), 1.0)
    due = uniform(b.streams, 0)
    for i in range(b.weights.size):
        due += effort * b.parameters[0].n_moves
        move_particle(b, i, int(due))
        due -= int(due)
    _normalise(b)


@exact
def _tabulate_gains(b: PathsBelief) -> None:
    """Bring each slot's column of gains up to date. After a restore, that may be all of them."""
    heard = b.heard
    for t in range(min(b.scalars[0].n_heard, heard.beams.size)):
        if heard.tabulated_beams[t] != heard.beams[t]:
            heard.tabulated_beams[t], gains = heard.beams[t], b.gains[heard.beams[t]]
            for i in range(gains.size):
                heard.gains[i, 0, t], heard.gains[i, 1, t] = gains[i].real, gains[i].imag


@exact
def _weigh(b: PathsBelief, slot: int) -> None:
    """Multiply each weight by its particle's likelihood of the latest slot."""
    forgets = b.scalars[0].n_heard > b.heard.beams.size
    for i in range(b.weights.size):
        cost = slots_cost(b, b.particles[i], slot, slot + 1)
        b.weights[i] *= math.exp(-cost / UNITS_PER_NAT)
        b.costs[i] = round_cost(b, b.particles[i]) if forgets else b.costs[i] + cost
    _normalise(b)


@exact
def _normalise(b: PathsBelief) -> None:
    scale = 1 / b.weights.sum()
    for i in range(b.weights.size):
        b.weights[i] *= scale


@exact
def _resample(b: PathsBelief) -> None:
    """Draw the particles anew, with more than their share for the leader's rivals.

    A doubt of one in a thousand would otherwise be held by one particle, or by none.
    """
    scalars, weights, n_particles = b.scalars[0], b.weights, b.weights.size
    scalars.leader, scalars.rival_boost = _leading_point(b), 1
    rivals = 0.0
    for i in range(n_particles):
        rivals += weights[i] if is_rival(b, b.particles[i]) else 0.0
    if rivals < 0.5:
        least = max(rivals, 1 / (_MOST_BOOST * n_particles))
        share = min(0.5, least ** b.parameters[0].rival_exponent)
        scalars.rival_boost = min(share / (1 - share) * (1 - least) / least, _MOST_BOOST)
    scale = n_particles / (1 + (scalars.rival_boost - 1) * rivals)
    due, n_drawn = -uniform(b.streams, 0), 0
    for i in range(n_particles):
        due += scale * weights[i] * (scalars.rival_boost if is_rival(b, b.particles[i]) else 1.0)
        while (due > n_drawn or i == n_particles - 1) and n_drawn < n_particles:
            copy_channel(b.particles[i], b.spare_particles[n_drawn])
            b.spare_costs[n_drawn], n_drawn = b.costs[i], n_drawn + 1
    for i in range(n_particles):
        copy_channel(b.spare_particles[i], b.particles[i])
        b.costs[i] = b.spare_costs[i]


@exact
def _leading_point(b: PathsBelief) -> int:
    """Return the heaviest point of the lobe that holds most of the strongest paths."""
    mass = b.point_scratch[1, :-1]
    for i in range(mass.size):
        mass[i] = 0
    for i in range(b.weights.size):
        path = b.particles[i, strongest_of(b.particles[i])]
        if path[LEVEL]:
            mass[path[POINT]] += np.floor(b.weights[i] * 2**40)  # whole numbers add up exactly
    leader = heaviest_lobe(b.directions, mass, b.point_scratch[0])
    for run in b.directions.main_lobes[leader]:
        for i in range(run[0], run[1]):
            leader = i if mass[i] > mass[leader] else leader
    return leader


@exact
def drift(b: PathsBelief, step_rad: float) -> None:
    """Do nothing: this model's user stands still, and tracking has a model of its own."""
