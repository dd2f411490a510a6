"""A channel that turns during a round: all its paths move at one steady speed, along one axis.

A path's point is where it is now. It takes its steps between one run of ``SLOTS_PER_RUN`` slots and
the next, so the gains of a run are still looked up together.
"""

from typing import NamedTuple

from bs_node.search.catalogue import MOST_PATHS
from bs_node.search.models.particle_filter.channels import POINT, SPEED, Block
from bs_node.search.models.particle_filter.draws import below, one_below, uniforms
from bs_node.search.models.particle_filter.state import (
    SLOTS_PER_RUN,
    ParticleFilterBelief,
    n_stored,
)
from hiepm_common.jit import subroutine
from hiepm_common.jit.simd import Vector, broadcast, floor, load, minimum, store, take, where

BACK, AHEAD = range(2)
_STILL_PROPOSAL_PROB = 0.25


class Course(NamedTuple):
    """The side to which each channel's paths go, and how fast."""

    side: Vector
    points_per_run: Vector


@subroutine
def may_move(b: ParticleFilterBelief) -> bool:
    """Return whether a round lasts long enough for motion to matter."""
    return b.speeds.probs.size > 1


@subroutine
def latest_run(b: ParticleFilterBelief) -> int:
    """Return the number of the run that holds the latest slot."""
    return int(max(n_stored(b) - 1, 0) // SLOTS_PER_RUN)


@subroutine
def course_of(b: ParticleFilterBelief, speed: Vector, way: int) -> Course:
    """Return the course of channels that have some speeds, going ``BACK`` or ``AHEAD`` in time."""
    return Course(take(b.speeds.sides, way, speed), take(b.speeds.points_per_run, speed))


@subroutine
def moved(b: ParticleFilterBelief, course: Course, point: Vector, run: int) -> Vector:
    """Return points taken back from the latest run to ``run``, or ahead from that one."""
    reached, rate = b.speeds.reached, course.points_per_run
    n_steps = floor(rate * latest_run(b) + 0.5) - floor(rate * run + 0.5)
    return take(reached, course.side, minimum(n_steps, reached.shape[1] - 1), point)


@subroutine
def advance(b: ParticleFilterBelief, block: Block) -> None:
    """Move a block's paths from the run before into the latest."""
    ahead = course_of(b, load(block[0, SPEED]), AHEAD)
    for path_index in range(MOST_PATHS):
        points = block[path_index, POINT]
        store(points, moved(b, ahead, load(points), latest_run(b) - 1))


@subroutine
def draw_speeds(b: ParticleFilterBelief, moving_prob: float) -> Vector:
    """Draw speeds, of which those that are not 0 are all as likely."""
    return where(uniforms(b) < moving_prob, 1 + below(b, b.speeds.probs.size - 1), 0)


@subroutine
def change_speed(b: ParticleFilterBelief, block: Block) -> Vector:
    """Propose new speeds that leave the paths where they were in some run, chosen at random.

    Returns the Hastings ratio.
    """
    old, new = load(block[0, SPEED]), draw_speeds(b, 1 - _STILL_PROPOSAL_PROB)
    run = latest_run(b) - one_below(b, min(latest_run(b), 6) + 1)
    back, ahead = course_of(b, old, BACK), course_of(b, new, AHEAD)
    for path_index in range(MOST_PATHS):
        then = moved(b, back, load(block[path_index, POINT]), run)
        store(block[path_index, POINT], moved(b, ahead, then, run))
    store(block[0, SPEED], new)
    still, each = (
        broadcast(_STILL_PROPOSAL_PROB),
        (1 - _STILL_PROPOSAL_PROB) / (b.speeds.probs.size - 1),
    )
    return where(old > 0, each, still) / where(new > 0, each, still)
