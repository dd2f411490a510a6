"""Metropolis-Hastings moves, which let each particle explore the channels that fit the round.

Each proposal changes a copy of a channel and returns the odds of proposing the way back, over those
of the way there.
"""

import numpy as np

from bs_node.search.catalogue import MOST_PATHS
from bs_node.search.models.paths.guides import ALONE, AMONG
from bs_node.search.models.paths.likelihood import UNITS_PER_NAT, rough_log, round_cost
from bs_node.search.models.paths.state import (
    LEVEL,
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
    for k in range(MOST_PATHS):
        overlap = overlaps[channel[k, POINT]]
        power = b.amplitudes[channel[k, LEVEL]] ** 2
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
    n_paths, rest = 0, 1.0
    for k in range(MOST_PATHS):
        level = channel[k, LEVEL]
        density = point_prior[channel[k, POINT]] * b.echo_level_prior[top - level]
        rest *= density if level != 0 and k != strongest else 1.0
        n_paths += level != 0
    own = b.strongest_prior[top // LEVELS_PER_BAND, channel[strongest, POINT]] / LEVELS_PER_BAND
    return own, rest * b.count_prior[n_paths]


@exact
def _draw_path(b: PathsBelief, kind: int, path: Channel) -> None:
    draws = b.guides.draws[kind]
    band, path[POINT] = divmod(np.uint32(draws[below(b, draws.size - 1)]), np.uint32(b.mass.size))
    path[LEVEL] = band * LEVELS_PER_BAND + below(b, LEVELS_PER_BAND) if band else 0
    path[PHASE] = below(b, N_PHASES)


@exact
def _chance_of_drawing(b: PathsBelief, kind: int, path: Channel) -> float:
    band = path[LEVEL] // LEVELS_PER_BAND
    return b.guides.chances[kind, band * b.mass.size + path[POINT]] / LEVELS_PER_BAND


@exact
def draw_channel(b: PathsBelief, channel: Channel) -> None:
    """Draw the strongest path from the ``ALONE`` map, and its echoes from the prior."""
    n_places, (points, drops, counts) = (
        b.scalars[0].n_paths,
        (b.echo_draws[0], b.echo_draws[1], b.echo_draws[2]),
    )
    for k in range(n_places):
        channel[k, LEVEL] = 0
    first = below(b, n_places)
    _draw_path(b, ALONE, channel[first])
    if channel[first, LEVEL] == 0:
        return
    wanted, left = counts[below(b, counts.size)], n_places - 1
    for k in range(n_places):
        if k != first:
            if below(b, left) < wanted:
                level = channel[first, LEVEL] - drops[below(b, drops.size)]
                channel[k, POINT] = points[below(b, points.size)]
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
    back = _chance_of_drawing(b, AMONG, path) if path[LEVEL] else drop
    if path[LEVEL] and uniform(b.streams, 0) < drop:
        path[LEVEL] = 0
        return back / drop
    _draw_path(b, AMONG, path)
    return back / _chance_of_drawing(b, AMONG, path)


@exact
def _step(b: PathsBelief, channel: Channel) -> float:
    """Nudge one path, or the level of them all, by a step of a random size."""
    n_places, size = b.scalars[0].n_paths, 1 << below(b, 4)
    k = below(b, n_places)
    for _ in range(n_places):
        if channel[k, LEVEL] == 0:
            k = (k + 1) % n_places
    if channel[k, LEVEL] == 0:
        return 0.0
    shift, together = below(b, 2 * size + 1) - size, uniform(b.streams, 0) < 0.25
    for j in range(n_places):
        if channel[j, LEVEL] and (together or j == k):
            level = channel[j, LEVEL] + (2 * shift if together else shift)
            if not LEVELS_PER_BAND <= level < N_BANDS * LEVELS_PER_BAND:
                return 0.0
            channel[j, LEVEL] = level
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
            odds = _replace_path(b, tried[below(b, b.scalars[0].n_paths)])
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
        cost = round_cost(b, tried)
        log_odds = rough_log(np.float32(min(odds / uniform(b.streams, 0), 1e30) + 1e-30))
        if log_odds * UNITS_PER_NAT > cost - b.costs[i]:
            copy_channel(tried, channel)
            own, rest, tilt, b.costs[i] = new_own, new_rest, new_tilt, cost
    b.weights[i] = 1 / tilt


@exact
def copy_channel(source: Channel, target: Channel) -> None:
    """Overwrite one channel with another."""
    for k in range(MOST_PATHS):
        for part in range(3):
            target[k, part] = source[k, part]
