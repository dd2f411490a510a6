"""The prior over channels: its density, and draws from it.

Phases are left out of every density, which is relative to uniform phases.
"""

from bs_node.search.catalogue import MOST_PATHS
from bs_node.search.models.particle_filter.amplitudes import put_path
from bs_node.search.models.particle_filter.channels import (
    N_PHASES,
    SNRS_PER_BAND,
    SPEED,
    Block,
    Path,
    either,
    path_at,
    quotient,
    strongest_of,
)
from bs_node.search.models.particle_filter.draws import below, uniforms
from bs_node.search.models.particle_filter.state import ParticleFilterBelief
from hiepm_common.jit import subroutine
from hiepm_common.jit.simd import Vector, any_true, broadcast, load, take, where

_POINTS, _STEPS_UNDER, _COUNTS = range(3)  # the rows of ``echo_draws``


@subroutine
def draw_near(b: ParticleFilterBelief, point: Vector) -> Vector:
    """Draw a point uniformly from the surroundings of each given point."""
    runs, drawn, left = b.directions.surroundings[0], point, below(b, take(b.n_surrounding, point))
    for run in range(runs.shape[1]):
        if not any_true(left >= 0):
            break
        start, stop = take(runs, point, run, 0), take(runs, point, run, 1)
        drawn = where(left >= 0, start + left, drawn)
        left -= stop - start
    return drawn


@subroutine
def near_prob(b: ParticleFilterBelief, point: Vector, drawn: Vector) -> Vector:
    """Return the probability that ``draw_near`` gives ``drawn``."""
    return take(b.is_surrounding, point, drawn) / take(b.n_surrounding, point)


@subroutine
def densities(b: ParticleFilterBelief, block: Block) -> tuple[Vector, Vector]:
    """Return the prior of each channel's strongest path, and that of the rest given that one."""
    top, top_index = strongest_of(block)
    n_paths, echoes = where(top.snr_index > 0, 1, 0), broadcast(1)
    for path_index in range(1, MOST_PATHS):  # the first path stands in for the strongest
        path = either(top_index == path_index, path_at(block, 0), path_at(block, path_index))
        density = take(b.echo_point_prior, top.point, path.point)
        density *= take(b.echo_snr_prior, top.snr_index - path.snr_index)
        echoes *= where(path.snr_index > 0, density, 1)
        n_paths += where(path.snr_index > 0, 1, 0)
    own = take(b.strongest_prior, quotient(top.snr_index, SNRS_PER_BAND), top.point)
    own = where(top.snr_index > 0, own * (1 / SNRS_PER_BAND), b.scalars[0].nobody_prior)
    speed = where(load(block[0, SPEED]) > 0, b.speeds.probs[-1], b.speeds.probs[0])
    return own, echoes * take(b.count_prior, n_paths) * speed


@subroutine
def _draw_from(b: ParticleFilterBelief, row: int) -> Vector:
    return take(b.echo_draws, row, below(b, b.echo_draws.shape[1]))


@subroutine
def draw_echoes(b: ParticleFilterBelief, block: Block, top_index: int) -> None:
    """Replace every path but ``top_index`` by an echo drawn from the prior, or by no path."""
    top, n_paths = path_at(block, top_index), b.scalars[0].n_paths
    n_wanted, n_left = _draw_from(b, _COUNTS), n_paths - 1
    for path_index in range(n_paths):
        if path_index == top_index:
            continue
        is_echo = below(b, n_left) < n_wanted
        snr_index = top.snr_index - _draw_from(b, _STEPS_UNDER)
        snr_index = where(is_echo & (snr_index >= SNRS_PER_BAND), snr_index, 0)  # band 0 is no path
        is_near = uniforms(b) < b.parameters[0].near_echo_prob
        point = where(is_near, draw_near(b, top.point), _draw_from(b, _POINTS))
        put_path(b, block, path_index, Path(point, snr_index, below(b, N_PHASES)))
        n_wanted, n_left = n_wanted - where(is_echo, 1, 0), n_left - 1
