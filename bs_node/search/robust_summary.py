"""From the robust posterior to an angle, a confidence and a verdict."""

import math

from bs_node.search.estimate import (
    INTERVAL_TAIL,
    LOCKED,
    NOBODY,
    OUTSIDE,
    TOO_STRONG,
    UNSURE,
    heaviest,
    quantile_deg,
)
from bs_node.search.robust_model import (
    LEVEL_STEP_DB,
    LOWEST_SNR_DB,
    MARGINAL,
    N_LEVELS,
    TOP_LEVEL,
    RobustBelief,
)
from hardware.support.jit import inner

_LOCK_ABOVE = 0.33  # a weaker claim is of no use; a stronger rule turns good rounds into misses
_LOCK_NOBODY_BELOW = 0.015
_NOBODY_ABOVE = 0.1  # five times its prior; the rest is then on sources too weak to find


@inner
def summarise(b: RobustBelief, chosen_bin: int) -> None:
    """Report the mean of the heaviest lobe, or the best point of ``chosen_bin`` unless it is -1."""
    scalars, estimate, edges_rad = b.scalars[0], b.estimate[0], b.edges_rad
    per_bin = (scalars.stop - scalars.first) // b.bin_mass.size
    if chosen_bin >= 0:
        start = scalars.first + chosen_bin * per_bin
        place = heaviest(b.mass, start, start + per_bin) + 0.5
    else:
        place = min(max(_heaviest_lobe(b), scalars.first), scalars.stop - 1e-6)
    point = scalars.point = int(place)
    cell_rad = edges_rad[point + 1] - edges_rad[point]
    estimate.angle_deg = math.degrees(edges_rad[point] + (place - point) * cell_rad)
    estimate.bin = (point - scalars.first) // per_bin
    hits, present, hit, outside = b.hits[point], 0.0, 0.0, 0.0
    for i in range(b.mass.size):
        present += b.mass[i]
        hit += hits[i] * b.mass[i]
        outside += b.beyond[i] * b.mass[i]
    total = present + b.levels[MARGINAL, 0]
    estimate.confidence, scalars.outside = hit / total, outside / total
    low_deg = quantile_deg(b.mass, edges_rad, INTERVAL_TAIL * present)
    high_deg = quantile_deg(b.mass, edges_rad, (1 - INTERVAL_TAIL) * present)
    # The array's own squint is the same in every slot, so the posterior cannot see it.
    half_deg = math.sqrt((high_deg - low_deg) ** 2 / 4 + (1.96 * b.squints_deg[point]) ** 2)
    estimate.low_deg = max((low_deg + high_deg) / 2 - half_deg, -90.0)
    estimate.high_deg = min((low_deg + high_deg) / 2 + half_deg, 90.0)
    estimate.snr_db = _mean_snr_db(b, point)
    _give_verdict(b, chosen_bin >= 0)


@inner
def _heaviest_lobe(b: RobustBelief) -> float:
    """Return the centre of mass, in cells, of the pencil beam's lobe that holds most."""
    below = b.scratch
    below[0] = running = 0.0
    for i in range(b.mass.size):
        running += b.mass[i]
        below[i + 1] = running
    best, most = b.scalars[0].first, -1.0
    for i in range(b.scalars[0].first, b.scalars[0].stop):
        held = below[b.windows[i, 1]] - below[b.windows[i, 0]]
        if held > most:
            best, most = i, held
    moment = total = 0.0
    for i in range(b.windows[best, 0], b.windows[best, 1]):
        moment += (i + 0.5) * b.mass[i]
        total += b.mass[i]
    return moment / total


@inner
def _mean_snr_db(b: RobustBelief, point: int) -> float:
    moment = total = 0.0
    for i in range(b.windows[point, 0], b.windows[point, 1]):
        joint, above_lowest = b.joint[i], 0.0
        for s in range(1, N_LEVELS):
            above_lowest += (s - 1) * joint[s]
        moment += LEVEL_STEP_DB * above_lowest - b.offsets_db[i] * b.mass[i]
        total += b.mass[i]
    return LOWEST_SNR_DB + moment / total


@inner
def _give_verdict(b: RobustBelief, decided: bool) -> None:
    """A policy that has ``decided`` for itself stands by that, if somebody is clearly there."""
    scalars, estimate = b.scalars[0], b.estimate[0]
    nobody, too_strong = b.levels[MARGINAL, 0], b.levels[MARGINAL, TOP_LEVEL:].sum()
    likely = estimate.confidence > max(_LOCK_ABOVE, scalars.outside) and nobody < _LOCK_NOBODY_BELOW
    if too_strong > 0.5:
        estimate.verdict, estimate.certainty = TOO_STRONG, too_strong
        estimate.confidence = min(estimate.confidence, max(1 - too_strong, 0.0))
    elif likely or (decided and nobody < 1e-4 and scalars.outside < 0.99):
        estimate.verdict, estimate.certainty = LOCKED, estimate.confidence
    elif scalars.outside > 0.5:
        estimate.verdict, estimate.certainty = OUTSIDE, scalars.outside
    elif nobody > _NOBODY_ABOVE:
        estimate.verdict, estimate.certainty = NOBODY, nobody
    else:
        estimate.verdict, estimate.certainty = UNSURE, 0.0
