"""From the particles to a direction, a confidence, a verdict and a second path."""

import math

import numpy as np

from bs_node.search.catalogue import MOST_PATHS
from bs_node.search.estimate import LOCKED, ONE_BIT
from bs_node.search.models.paths.likelihood import path_gain
from bs_node.search.models.paths.state import (
    FIRST_BAND,
    LEVEL,
    LEVEL_STEP_DB,
    LEVELS_PER_BAND,
    POINT,
    Channel,
    PathsBelief,
    strongest_of,
)
from bs_node.search.models.robust.estimate import give_verdict
from bs_node.search.models.robust.levels import TOO_STRONG_LEVEL
from bs_node.search.space import geometry
from bs_node.search.space.directions import heaviest_lobe, set_direction, sum_bins
from hardware.support.jit import exact

_CONTENDING_STEPS = round(
    4 / LEVEL_STEP_DB
)  # a path this near the strongest may have the best pencil
_LEAST_MASS = 1e-9
_APART_BELOW = 0.1  # a pencil hears less than this of a path that is a beamwidth away


@exact
def summarise(b: PathsBelief, chosen_bin: int) -> None:
    """Report the mean of the lobe in which most particles have their best pencil beam.

    With a ``chosen_bin`` other than -1, report its best point instead. The confidence is the share
    of the particles through whose own channels that pencil is within 3 dB of their best.
    """
    scalars, estimate, d, p = b.scalars[0], b.estimate[0], b.directions, b.parameters[0]
    _find_best_pencils(b)
    too_strong = b.level_mass[TOO_STRONG_LEVEL:].sum()
    leader = heaviest_lobe(d, b.mass, b.point_scratch[0])
    point = set_direction(d, b.mass, b.bin_mass.size, leader, chosen_bin, b.estimate)
    scalars.point = point
    hit = level_sum = 0.0
    for i in range(b.weights.size):
        channel, best = b.particles[i], b.best_points[i]
        share = 0.0
        if best >= 0 and not d.beyond[best]:
            ratio = pencil_power(b, channel, point) / pencil_power(b, channel, best)
            share = _chance_of_hit(ratio, p.soft_miss_db)
        b.hits[i] = share
        if share:
            path = channel[strongest_of(channel)]
            snr_db = b.levels_db[path[LEVEL]] - d.offsets_db[path[POINT]]
            hit += share * b.weights[i]
            level_sum += share * b.weights[i] * snr_db
    estimate.confidence = _with_doubt(b, hit)
    estimate.snr_db = level_sum / hit if hit else math.nan
    geometry.set_interval(d.axes, b.mass, b.mass.sum(), point, b.estimate)
    give_verdict(b.estimate, p, b.level_mass[0], too_strong, scalars.outside, chosen_bin >= 0)
    _report_second_path(b, point)


@exact
def _with_doubt(b: PathsBelief, hit: float) -> float:
    """Return the particles' share of hits, less what a finite sample has been seen to overlook."""
    scalars, p = b.scalars[0], b.parameters[0]
    if hit <= 0.5:
        return hit
    odds = max(1 / hit - 1, 1 / (b.weights.size * scalars.rival_boost))  # one particle's worth
    exponent = p.bit_doubt_exponent if scalars.measurement == ONE_BIT else p.power_doubt_exponent
    return 1 / (1 + odds**exponent)


@exact
def _chance_of_hit(power_ratio: float, soft_db: float) -> float:
    """Return the chance that a pencil which is ``power_ratio`` of the best is no miss in truth."""
    if not 0.25 < power_ratio < 0.9:
        return 1.0 if power_ratio > 0.25 else 0.0
    return (1 + math.tanh((10 * math.log10(power_ratio) + 3) / soft_db)) / 2


@exact
def pencil_power(b: PathsBelief, channel: Channel, point: int) -> float:
    """Return what a pencil beam at ``point`` hears of a channel, over the array's gain."""
    overlaps, real, imag = b.overlaps[point], np.float32(0), np.float32(0)
    for k in range(MOST_PATHS):
        re, im = path_gain(b, channel, k)
        overlap = overlaps[channel[k, POINT]]
        real += re * overlap.real - im * overlap.imag
        imag += re * overlap.imag + im * overlap.real
    return float(real * real + imag * imag) + 1e-12


@exact
def _find_best_pencils(b: PathsBelief) -> None:
    """Find each particle's best pencil, and sum the weights by that and by level."""
    scalars = b.scalars[0]
    scalars.outside = 0
    for s in range(b.level_mass.size):
        b.level_mass[s] = 0
    for i in range(b.mass.size):
        b.mass[i] = _LEAST_MASS * b.directions.prior[i]
    for i in range(b.weights.size):
        channel, weight = b.particles[i], b.weights[i]
        top = channel[strongest_of(channel), LEVEL]
        b.level_mass[max(top // LEVELS_PER_BAND - FIRST_BAND, 0)] += weight
        if top == 0:
            b.best_points[i] = -1
            continue
        best, most = 0, 0.0
        for k in range(MOST_PATHS):
            if channel[k, LEVEL] and channel[k, LEVEL] >= top - _CONTENDING_STEPS:
                point, power = _climb(b, channel, channel[k, POINT])
                if power > most:
                    best, most = point, power
        b.best_points[i] = best
        b.mass[best] += weight
        scalars.outside += weight * b.directions.beyond[best]
    sum_bins(b.directions, b.mass, b.bin_mass)


@exact
def _climb(b: PathsBelief, channel: Channel, start: int) -> tuple[int, float]:
    """Go from a path's point to the best pencil near it, which other paths may have shifted."""
    best, most, before = int(start), pencil_power(b, channel, start), -1
    while best != before:
        before = best
        for neighbour in b.directions.neighbours[before, 1 : 1 + b.directions.n_adjacent]:
            power = pencil_power(b, channel, neighbour)
            if power > most:
                best, most = neighbour, power
    return best, most


@exact
def _report_second_path(b: PathsBelief, point: int) -> None:
    """Report the lobe, clear of the answer's, that is likeliest to hold the next strongest path."""
    d, p, estimate = b.directions, b.parameters[0], b.estimate[0]
    mass, level_sums = b.point_scratch[1, :-1], b.point_scratch[2, :-1]
    for i in range(mass.size):
        mass[i], level_sums[i] = _LEAST_MASS, 0
    for i in range(b.weights.size):
        channel = b.particles[i]
        top, second, level = channel[strongest_of(channel), LEVEL], -1, 0
        for k in range(MOST_PATHS):
            overlap = b.overlaps[point, channel[k, POINT]]
            if channel[k, LEVEL] > level and overlap.real**2 + overlap.imag**2 < _APART_BELOW:
                second, level = channel[k, POINT], channel[k, LEVEL]
        if second >= 0 and (int(top) - level) * LEVEL_STEP_DB <= p.second_path_range_db:
            mass[second] += b.weights[i]
            level_sums[second] += b.weights[i] * (level - int(top)) * LEVEL_STEP_DB
    lobe = d.main_lobes[heaviest_lobe(d, mass, b.point_scratch[0])]
    chance = level_sum = 0.0
    for run in lobe:
        chance += mass[run[0] : run[1]].sum()
        level_sum += level_sums[run[0] : run[1]].sum()
    estimate.second_angle_deg = estimate.second_elevation_deg = estimate.second_level_db = math.nan
    estimate.second_table_beam = math.nan
    estimate.second_chance = min(chance, 1.0)
    if chance > p.second_path_prob and estimate.verdict == LOCKED:
        angle_deg, elevation_deg = estimate.angle_deg, estimate.elevation_deg
        table_beam = estimate.table_beam
        geometry.point_at_mean(d.axes, mass, lobe, b.estimate)
        estimate.second_table_beam, estimate.table_beam = estimate.table_beam, table_beam
        estimate.second_angle_deg, estimate.angle_deg = estimate.angle_deg, angle_deg
        estimate.second_elevation_deg = estimate.elevation_deg
        estimate.elevation_deg = elevation_deg
        estimate.second_level_db = level_sum / chance
