"""Metropolis-Hastings moves, which let each particle explore the channels that fit the round.

Each proposal changes a copy of a channel and returns the odds of proposing the way back, over those
of the way there.
"""

import math

import numpy as np

from bs_node.search.models.paths.guides import ALONE, AMONG
from bs_node.search.models.paths.likelihood import UNITS_PER_NAT, channel_cost
from bs_node.search.models.paths.state import (
    LEVEL,
    LEVEL_STEP_DB,
    LEVELS_PER_BAND,
    N_BANDS,
    N_PHASES,
    PHASE,
    POINT,
    Channel,
    PathsBelief,
    strongest_of,
)
from hardware.support.jit import exact
from hardware.support.rng import uniform

_MISS_RATIO = 10**-0.3


@exact
def below(b: PathsBelief, n: int) -> int:
    """Draw an integer from 0 to ``n - 1``."""
    return int(uniform(b.streams, 0) * n)


@exact
def is_rival(b: PathsBelief, channel: Channel) -> bool:
    """Say whether a pencil at the leading point would miss this channel, judging path by path."""
    overlaps, heard, best = b.overlaps[b.scalars[0].leader], np.float32(0), np.float32(0)
    for k in range(len(channel)):
        overlap = overlaps[np.uint16(channel[k, POINT])]
        power = b.amplitudes[np.uint16(channel[k, LEVEL])] ** 2
        heard = max(heard, power * (overlap.real**2 + overlap.imag**2))
        best = max(best, power)
    return bool(heard <= _MISS_RATIO * best)


@exact
def _priors(b: PathsBelief, channel: Channel) -> tuple[float, float]:
    """Return the prior of a channel's strongest path, and that of the rest given that one.

    Phases are left out, as the prior and every proposal draw them evenly.
    """
    strongest = strongest_of(channel)
    top, point_prior = channel[strongest, LEVEL], b.directions.prior
    if top == 0:
        return b.scalars[0].nobody_prior, 1.0
    n_steps, n_paths, rest = _echo_steps(b), 1, 1.0
    for k in range(len(channel)):
        if k != strongest and channel[k, LEVEL]:
            in_range = top - channel[k, LEVEL] <= n_steps
            rest *= point_prior[np.uint16(channel[k, POINT])] / n_steps if in_range else 0.0
            n_paths += 1
    own = b.strongest_prior[top // LEVELS_PER_BAND, channel[strongest, POINT]] / LEVELS_PER_BAND
    return own, rest * b.count_prior[n_paths]


@exact
def _echo_steps(b: PathsBelief) -> int:
    return int(b.parameters[0].echo_range_db / LEVEL_STEP_DB)


@exact
def _draw_path(b: PathsBelief, kind: int, path: Channel) -> None:
    draws = b.guides.draws[kind]
    band, path[POINT] = divmod(np.uint32(draws[below(b, draws.size)]), np.uint32(b.mass.size))
    path[LEVEL] = band * LEVELS_PER_BAND + below(b, LEVELS_PER_BAND) if band else 0
    path[PHASE] = below(b, N_PHASES)


@exact
def _chance_of_drawing(b: PathsBelief, kind: int, path: Channel) -> float:
    band = path[LEVEL] // LEVELS_PER_BAND
    return b.guides.chances[kind, band * b.mass.size + path[POINT]] / LEVELS_PER_BAND


@exact
def draw_channel(b: PathsBelief, channel: Channel) -> None:
    """Draw the strongest path from the ``ALONE`` map, and its echoes from the prior."""
    n_places, p = len(channel), b.parameters[0]
    for k in range(n_places):
        channel[k, LEVEL] = 0
    first = below(b, n_places)
    _draw_path(b, ALONE, channel[first])
    if channel[first, LEVEL] == 0 or uniform(b.streams, 0) < p.one_path_prob:
        return
    wanted, left = 1 + below(b, n_places - 1), n_places - 1
    for k in range(n_places):
        if k != first:
            if below(b, left) < wanted:
                level = channel[first, LEVEL] - 1 - below(b, _echo_steps(b))
                channel[k, POINT] = b.echo_points[below(b, b.echo_points.size)]
                channel[k, LEVEL] = level if level >= LEVELS_PER_BAND else 0
                channel[k, PHASE] = below(b, N_PHASES)
                wanted -= 1
            left -= 1


@exact
def _chance_of_channel(b: PathsBelief, channel: Channel, rest_prior: float) -> float:
    path = channel[strongest_of(channel)]
    if path[LEVEL] == 0:
        return b.scalars[0].nobody_draw
    return _chance_of_drawing(b, ALONE, path) * rest_prior


@exact
def _replace_path(b: PathsBelief, path: Channel) -> float:
    """Drop a path, or put one from the ``AMONG`` map in its place."""
    drop = b.parameters[0].drop_prob
    back = (1 - drop) * _chance_of_drawing(b, AMONG, path) if path[LEVEL] else drop
    if path[LEVEL] and uniform(b.streams, 0) < drop:
        path[LEVEL] = 0
        return back / drop
    there = 1 - drop if path[LEVEL] else 1.0
    _draw_path(b, AMONG, path)
    return back / (there * _chance_of_drawing(b, AMONG, path))


@exact
def _step(b: PathsBelief, channel: Channel) -> float:
    """Nudge one path, or the level of them all, by a step of a random size."""
    n_places, size = len(channel), 1 << below(b, 4)
    k = below(b, n_places)
    for _ in range(n_places):
        if channel[k, LEVEL] == 0:
            k = (k + 1) % n_places
    if channel[k, LEVEL] == 0:
        return 0.0
    shift, together = below(b, 2 * size + 1) - size, uniform(b.streams, 0) < 0.25
    for j in range(n_places):
        if channel[j, LEVEL] and (together or j == k):
            channel[j, LEVEL] += 2 * shift if together else shift
            if not LEVELS_PER_BAND <= channel[j, LEVEL] < N_BANDS * LEVELS_PER_BAND:
                return 0.0
    if not together:
        neighbours = b.directions.neighbours[channel[k, POINT]]
        channel[k, POINT] = neighbours[below(b, min(2 * size + 1, neighbours.size))]
        channel[k, PHASE] = (channel[k, PHASE] + below(b, 20 * size + 1) - 10 * size) % N_PHASES
    return 1.0


@exact
def move_particle(b: PathsBelief, i: int, n_moves: int) -> None:
    """Move particle ``i`` under the posterior, with rivals boosted, and set its weight to undo that."""
    p, boost = b.parameters[0], b.scalars[0].rival_boost
    channel, tried = b.particles[i], b.spare_particles[0]
    own, rest = _priors(b, channel)
    tilt = boost if is_rival(b, channel) else 1.0
    for _ in range(n_moves):
        copy_channel(channel, tried)
        kind = uniform(b.streams, 0)
        if kind < p.fresh_move_prob:
            draw_channel(b, tried)
            odds = 1.0
        elif kind < p.fresh_move_prob + p.replace_move_prob:
            odds = _replace_path(b, tried[below(b, len(tried))])
        else:
            odds = _step(b, tried)
        if odds == 0:
            continue
        new_own, new_rest = _priors(b, tried)
        if new_own * new_rest == 0:
            continue
        if kind < p.fresh_move_prob:
            odds = _chance_of_channel(b, channel, rest) / _chance_of_channel(b, tried, new_rest)
        new_tilt = boost if is_rival(b, tried) else 1.0
        odds *= (new_own * new_rest * new_tilt) / (own * rest * tilt)
        cost = channel_cost(b, tried)
        if uniform(b.streams, 0) < odds * math.exp((b.costs[i] - cost) / UNITS_PER_NAT):
            copy_channel(tried, channel)
            own, rest, tilt, b.costs[i] = new_own, new_rest, new_tilt, cost
    b.weights[i] = 1 / tilt


@exact
def copy_channel(source: Channel, target: Channel) -> None:
    """Overwrite one channel with another."""
    for k in range(len(source)):
        for part in (POINT, LEVEL, PHASE):
            target[k, part] = source[k, part]
