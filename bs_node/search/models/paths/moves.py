"""Metropolis-Hastings moves, which let each particle explore the channels that fit the round.

Each proposal changes a copy of a channel and returns the odds of proposing the way back, over those
of the way there.
"""

import numpy as np

from bs_node.search.catalogue import MOST_PATHS
from bs_node.search.models.paths.guides import ALONE, AMONG
from bs_node.search.models.paths.likelihood import UNITS_PER_NAT, rough_log, round_cost
from bs_node.search.models.paths.prior import below, chance_near, densities, draw_echoes, draw_near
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
_HIDING_LOWEST, _HIDING_LEVELS = 4, 11  # 2 to 7 dB over the path that it hides behind
_HIDING_PHASES = 80  # within about 56° of opposite
_HIDING_FIRST_PHASE = (N_PHASES - _HIDING_PHASES) // 2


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
def _draw_path(b: PathsBelief, kind: int, path: Channel) -> None:
    draws = b.guides.draws[kind]
    band, path[POINT] = divmod(np.uint32(draws[below(b, draws.size - 1)]), np.uint32(b.mass.size))
    path[LEVEL] = band * LEVELS_PER_BAND + below(b, LEVELS_PER_BAND) if band else 0
    path[PHASE] = below(b, N_PHASES)


@exact
def _chance_of_drawing(b: PathsBelief, kind: int, point: int, level: int) -> float:
    return b.guides.chances[kind, level // LEVELS_PER_BAND * b.mass.size + point] / LEVELS_PER_BAND


@exact
def draw_channel(b: PathsBelief, channel: Channel) -> None:
    """Draw the strongest path from the ``ALONE`` map, and its echoes from the prior."""
    for k in range(MOST_PATHS):
        channel[k, LEVEL] = 0
    strongest = below(b, b.scalars[0].n_paths)
    _draw_path(b, ALONE, channel[strongest])
    if channel[strongest, LEVEL]:
        draw_echoes(b, channel, strongest)


@exact
def _chance_of_channel(b: PathsBelief, channel: Channel, rest_prior: float) -> float:
    path = channel[strongest_of(channel)]
    if path[LEVEL] == 0:
        return b.scalars[0].nobody_draw
    return _chance_of_drawing(b, ALONE, path[POINT], path[LEVEL]) * rest_prior


@exact
def _replace_path(b: PathsBelief, channel: Channel) -> float:
    """Drop a path, or put a new one in its place or in an empty one.

    A new path is from the ``AMONG`` map, or else one that hides behind the strongest of the rest: a
    little stronger, nearby and in opposite phase, so that a beam over both hears much the same.
    """
    p, path = b.parameters[0], channel[below(b, b.scalars[0].n_paths)]
    old_level, path[LEVEL] = path[LEVEL], 0
    other = channel[strongest_of(channel)]
    back = _chance_of_joining(b, path, old_level, other) if old_level else p.drop_prob
    if old_level and uniform(b.streams, 0) < p.drop_prob:
        return back / p.drop_prob
    if _can_hide(other) and uniform(b.streams, 0) < p.cancelling_share:
        path[POINT] = draw_near(b, other[POINT])
        path[LEVEL] = other[LEVEL] + _HIDING_LOWEST + below(b, _HIDING_LEVELS)
        path[PHASE] = (other[PHASE] + _HIDING_FIRST_PHASE + below(b, _HIDING_PHASES)) % N_PHASES
        return back / _chance_of_joining(b, path, path[LEVEL], other)
    was_alone = other[LEVEL] == 0  # and then ``other`` may be the very place that is drawn into
    _draw_path(b, AMONG, path)
    if was_alone:
        return back / _chance_of_drawing(b, AMONG, path[POINT], path[LEVEL])
    return back / _chance_of_joining(b, path, path[LEVEL], other)


@exact
def _can_hide(other: Channel) -> bool:
    return 0 < other[LEVEL] <= N_BANDS * LEVELS_PER_BAND - _HIDING_LOWEST - _HIDING_LEVELS


@exact
def _chance_of_joining(b: PathsBelief, path: Channel, level: int, other: Channel) -> float:
    """Return the chance that ``_replace_path`` draws a path of that level beside ``other``."""
    guided = _chance_of_drawing(b, AMONG, path[POINT], level)
    if not _can_hide(other):
        return guided
    over = np.int64(level) - np.int64(other[LEVEL]) - _HIDING_LOWEST
    turn = (np.int64(path[PHASE]) - np.int64(other[PHASE]) - _HIDING_FIRST_PHASE) % N_PHASES
    hiding = chance_near(b, other[POINT], path[POINT]) * (
        N_PHASES / _HIDING_PHASES / _HIDING_LEVELS
    )
    share = b.parameters[0].cancelling_share
    fits = 0 <= over < _HIDING_LEVELS and turn < _HIDING_PHASES
    return (1 - share) * guided + (share * hiding if fits else 0.0)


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
    """Move a particle under the posterior with rivals boosted, and weight it to undo that."""
    p, boost = b.parameters[0], b.scalars[0].rival_boost
    channel, tried = b.particles[i], b.spare_particles[0]
    own, rest = densities(b, channel)
    tilt = boost if is_rival(b, channel) else 1.0
    for _ in range(n_moves):
        copy_channel(channel, tried)
        kind = uniform(b.streams, 0)
        if kind < p.fresh_move_prob:
            draw_channel(b, tried)
            odds = 1.0
        elif kind < p.fresh_move_prob + p.replace_move_prob:
            odds = _replace_path(b, tried)
        else:
            odds = _step(b, tried)
        if odds == 0:
            continue
        new_own, new_rest = densities(b, tried)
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
