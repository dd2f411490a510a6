"""The particles' random draws: one for each lane, or one for a whole block."""

from bs_node.search.models.paths.state import PathsBelief
from hardware.support.jit import exact
from hardware.support.lanes import Lanes, floor
from hardware.support.rng import uniform, uniform_lanes


@exact
def uniforms(b: PathsBelief) -> Lanes:
    """Draw each lane evenly from between 0 and 1."""
    return uniform_lanes(b.streams, 0)


@exact
def below(b: PathsBelief, n: Lanes | int) -> Lanes:
    """Draw each lane from the whole numbers 0 to ``n - 1``."""
    return floor(uniforms(b) * n)


@exact
def one_below(b: PathsBelief, n: int) -> int:
    """Draw one integer from 0 to ``n - 1``."""
    return int(uniform(b.streams, 0) * n)
