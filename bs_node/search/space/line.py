"""The geometry of a search over one angle: from points to degrees, and motion along the line."""

import math
from typing import NamedTuple

import numpy as np

from bs_node.search.estimate import INTERVAL_TAIL
from hardware.support.jit import inner
from hardware.support.ndtypes import Floats, Ints, Records, Singles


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
    capacities: Floats
    """``(n_points,)``: each cell's share of a user who has wandered for long."""
    conductances: Floats
    """``(n_points - 1,)``: the lesser density of two neighbours, over the angle between them."""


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
def step_in_lobes(axes: LineAxis, step_rad: float) -> float:
    """Return an angle as a share of a main lobe."""
    return step_rad / axes.lobe_rad


@inner
def spread(axes: LineAxis, joint: Singles, step_lobes: float, scratch: Singles) -> None:
    """Blur ``joint``, ``(n_points, n)``, by a random step whose rms is ``step_lobes`` main lobes.

    This is one implicit step of diffusion, ``(1 - σ²/2 · ∂²/∂θ²) after = before``. It keeps the
    mass, and gives a two-sided exponential of variance σ² on any cells. The equations are
    tridiagonal, so a pass up and a pass down solve them, however long the step is. A very long
    one leaves the prior. ``scratch`` is ``(2, n_points)``.
    """
    half_variance, last = (step_lobes * axes.lobe_rad) ** 2 / 2, len(joint) - 1
    capacities, kept, returned = axes.capacities, scratch[0], scratch[1]
    behind = capacities[0]
    for i in range(last):
        link = half_variance * axes.conductances[i]
        per_pivot = 1 / (behind + link)
        passed = link * per_pivot
        kept[i], returned[i] = capacities[i] * per_pivot, passed * capacities[i] / capacities[i + 1]
        behind = capacities[i + 1] + passed * behind
        here, above, share = joint[i], joint[i + 1], np.float32(passed)
        for s in range(here.size):
            above[s] += share * here[s]
    for s in range(joint.shape[1]):
        joint[last, s] *= capacities[last] / behind
    for i in range(last - 1, -1, -1):
        here, above, own, share = joint[i], joint[i + 1], kept[i], returned[i]
        for s in range(here.size):
            here[s] = own * here[s] + share * above[s]
