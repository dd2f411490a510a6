"""The geometry of a search over one angle: from points to degrees, and motion along the line."""

import math
from typing import NamedTuple

import numpy as np

from bs_node.search.estimate import INTERVAL_TAIL
from hardware.support.jit import inner
from hardware.support.ndtypes import Floats, Ints, Records, Singles

_MOST_PASSES = 32
_VARIANCE_PER_PASS = 0.6  # in cells²; near 1, a pass would no longer smooth


class LineAxis(NamedTuple):
    """The cells of angle. A point stands at the middle of its cell."""

    edges_rad: Floats
    """``(n_points + 1,)``, rising."""
    squints_deg: Floats
    """``(n_points,)``: the rms error of bearing that element errors leave."""
    first: int
    """With ``stop``, the range of the points inside the sector."""
    stop: int
    lobe_rad: float
    """The median width of a main lobe."""


@inner
def point_at(axes: LineAxis, point: int, estimate: Records) -> None:
    """Put a point's own angle in the estimate."""
    estimate[0].angle_deg = math.degrees(axes.edges_rad[point] + axes.edges_rad[point + 1]) / 2


@inner
def point_at_mean(axes: LineAxis, mass: Floats, lobe: Ints, estimate: Records) -> int:
    """Put the mean angle of a main lobe in the estimate, and return the point that holds it."""
    moment = total = 0.0
    for i in range(lobe[0, 0], lobe[0, 1]):
        moment += (i + 0.5) * mass[i]
        total += mass[i]
    place = min(max(moment / total, axes.first), axes.stop - 1e-6)
    point = int(place)
    cell_rad = axes.edges_rad[point + 1] - axes.edges_rad[point]
    estimate[0].angle_deg = math.degrees(axes.edges_rad[point] + (place - point) * cell_rad)
    return point


@inner
def set_interval(axes: LineAxis, mass: Floats, total: float, point: int, estimate: Records) -> None:
    """Put the 95% interval of ``mass``, which sums to ``total``, in the estimate.

    The array's squint at ``point`` is added in quadrature. It is the same in every slot, so the
    posterior cannot see it.
    """
    low_deg = _quantile_deg(mass, axes.edges_rad, INTERVAL_TAIL * total)
    high_deg = _quantile_deg(mass, axes.edges_rad, (1 - INTERVAL_TAIL) * total)
    half_deg = math.sqrt((high_deg - low_deg) ** 2 / 4 + (1.96 * axes.squints_deg[point]) ** 2)
    estimate[0].low_deg = max((low_deg + high_deg) / 2 - half_deg, -90.0)
    estimate[0].high_deg = min((low_deg + high_deg) / 2 + half_deg, 90.0)


@inner
def _quantile_deg(mass: Floats, edges_rad: Floats, wanted: float) -> float:
    """Return the angle below which ``wanted`` of the mass lies, each cell's spread evenly."""
    i = 0
    while i < mass.size - 1 and wanted > mass[i]:
        wanted -= mass[i]
        i += 1
    fraction = min(wanted / mass[i], 1.0) if mass[i] > 0 else 0.0
    return np.degrees(edges_rad[i] + fraction * (edges_rad[i + 1] - edges_rad[i]))


@inner
def spread(
    axes: LineAxis, joint: Singles, step_rad: float, least_lobes: float, scratch: Singles
) -> float:
    """Blur ``joint``, ``(n_points, n)``, by a random step of ``step_rad`` rms.

    The step is at least ``least_lobes`` of a main lobe. Returns the share of it that was too wide
    to blur, after which the user may be anywhere. ``scratch`` is ``(n,)``.
    """
    cell_rad = axes.edges_rad[axes.first + 1] - axes.edges_rad[axes.first]
    variance = (max(step_rad, least_lobes * axes.lobe_rad) / cell_rad) ** 2
    n_passes = min(math.ceil(variance / _VARIANCE_PER_PASS), _MOST_PASSES)
    for _ in range(n_passes):
        _blur(joint, np.float32(min(variance / n_passes, _VARIANCE_PER_PASS) / 2), scratch)
    return 1 - _VARIANCE_PER_PASS * _MOST_PASSES / variance


@inner
def _blur(joint: Singles, share: np.float32, before: Singles) -> None:
    """Pass ``share`` of each point's mass to each of its neighbours."""
    last = len(joint) - 1
    for s in range(before.size):
        before[s] = joint[0, s]
    for i in range(last):
        here, after = joint[i], joint[i + 1]
        for s in range(here.size):
            old = here[s]
            here[s] = old + share * (before[s] + after[s] - old - old)
            before[s] = old
    for s in range(before.size):
        joint[last, s] += share * (before[s] - joint[last, s])
