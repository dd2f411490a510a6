"""The prior over channels: its density, and draws from it.

Phases are left out of every density, which is relative to drawing them evenly.
"""

from bs_node.search.catalogue import MOST_PATHS
from bs_node.search.models.paths.state import (
    LEVEL,
    LEVELS_PER_BAND,
    N_PHASES,
    PHASE,
    POINT,
    Channel,
    PathsBelief,
    strongest_of,
)
from hardware.support.jit import exact
from hardware.support.rng import uniform

_POINTS, _LEVELS_UNDER, _COUNTS = range(3)  # the rows of ``echo_draws``


@exact
def below(b: PathsBelief, n: int) -> int:
    """Draw an integer from 0 to ``n - 1``."""
    return int(uniform(b.streams, 0) * n)


@exact
def draw_near(b: PathsBelief, point: int) -> int:
    """Draw evenly from the surroundings of a point."""
    runs, run = b.directions.surroundings[0, point], 0
    place = below(b, b.n_surrounding[point])
    while place >= runs[run, 1] - runs[run, 0]:
        place -= runs[run, 1] - runs[run, 0]
        run += 1
    return runs[run, 0] + place


@exact
def chance_near(b: PathsBelief, point: int, drawn: int) -> float:
    """Return the chance that ``draw_near`` gives ``drawn``."""
    return 1 / b.n_surrounding[point] if b.is_surrounding[point, drawn] else 0.0


@exact
def densities(b: PathsBelief, channel: Channel) -> tuple[float, float]:
    """Return the prior of a channel's strongest path, and that of its echoes given that one."""
    strongest, near = strongest_of(channel), b.parameters[0].near_echo_prob
    top, top_point = channel[strongest, LEVEL], channel[strongest, POINT]
    if top == 0:
        return b.scalars[0].nobody_prior, 1.0
    n_paths, echoes = 0, 1.0
    for k in range(MOST_PATHS):
        level, point = channel[k, LEVEL], channel[k, POINT]
        place = (1 - near) * b.directions.prior[point] + near * chance_near(b, top_point, point)
        echoes *= place * b.echo_level_prior[top - level] if level != 0 and k != strongest else 1.0
        n_paths += level != 0
    own = b.strongest_prior[top // LEVELS_PER_BAND, top_point] / LEVELS_PER_BAND
    return own, echoes * b.count_prior[n_paths]


@exact
def draw_echoes(b: PathsBelief, channel: Channel, strongest: int) -> None:
    """Add echoes to a channel that has only the path in the place ``strongest``."""
    draws, n_places = b.echo_draws, b.scalars[0].n_paths
    wanted, left = draws[_COUNTS, below(b, draws.shape[1])], n_places - 1
    for k in range(n_places):
        if k == strongest:
            continue
        if below(b, left) < wanted:
            level = channel[strongest, LEVEL] - draws[_LEVELS_UNDER, below(b, draws.shape[1])]
            channel[k, LEVEL] = level if level >= LEVELS_PER_BAND else 0  # or too faint to hold
            if uniform(b.streams, 0) < b.parameters[0].near_echo_prob:
                channel[k, POINT] = draw_near(b, channel[strongest, POINT])
            else:
                channel[k, POINT] = draws[_POINTS, below(b, draws.shape[1])]
            channel[k, PHASE] = below(b, N_PHASES)
            wanted -= 1
        left -= 1
