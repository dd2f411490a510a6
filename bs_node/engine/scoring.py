"""Judging a round against the truth. The slot loop and the sweeps share these kernels."""

import math
from typing import NamedTuple

import numpy as np

from bs_node.engine.tally import Tally, count_estimate, count_truth
from bs_node.search.beams.codebook import Codebook
from bs_node.search.estimate import LOCKED
from bs_node.search.space import tree
from bs_node.search.space.grid import AngleGrid
from hardware.array.manifold import Manifold, add_path, beam_output, manifold_of
from hardware.array.response import ArrayResponse
from hardware.support.jit import inner, kernel
from hardware.support.ndtypes import Bools, Complexes, Records
from hardware.support.references import by_reference

_PENCILS_PER_BIN = 4


@by_reference
class Scorer(NamedTuple):
    manifold: Manifold
    low_rad: float
    span_rad: float
    pencils: Complexes  # (4 n_bins, n_elements): the candidates for the best beam
    weights: Complexes  # the tree's beams, as applied
    cover: Bools
    scratch: Complexes


def make_scorer(
    response: ArrayResponse, grid: AngleGrid, codebook: Codebook, applied: Complexes
) -> Scorer:
    """Return what is needed to score rounds that end on one of the tree's beams."""
    low_rad, high_rad = grid.sector_rad
    n_pencils, n_tree = _PENCILS_PER_BIN * grid.n_bins, tree.n_beams(grid.n_bins)
    angles_rad = low_rad + (np.arange(n_pencils) + 0.5) / n_pencils * (high_rad - low_rad)
    return Scorer(
        manifold=manifold_of(response),
        low_rad=float(low_rad),
        span_rad=float(high_rad - low_rad),
        pencils=np.ascontiguousarray(response.pencil(angles_rad)),
        weights=np.array(applied[:n_tree], dtype=complex, order="C"),
        cover=np.array(codebook.cover[:n_tree], order="C"),
        scratch=np.zeros(response.n_elements, complex),
    )


@inner
def _power(weights: Complexes, vector: Complexes) -> float:
    output = beam_output(weights, vector)
    return output.real**2 + output.imag**2


@inner
def _is_miss(s: Scorer, angle_deg: float, true_angle_deg: float, signal: Complexes) -> bool:
    """Whether a pencil at the angle is over 3 dB weaker than the sector's best, on ``signal``."""
    pencil = s.scratch
    for n in range(pencil.size):
        pencil[n] = 0
    add_path(s.manifold, math.radians(angle_deg), 1 + 0j, pencil)
    needed = 10**0.3 * _power(pencil, signal) / beam_output(pencil, pencil).real
    if needed >= beam_output(signal, signal).real:
        return False  # no unit-norm beam can hear more than ‖x‖²
    # Start at the true angle, where a better beam is most likely to be.
    n_pencils = len(s.pencils)
    place = (math.radians(true_angle_deg) - s.low_rad) / s.span_rad
    start = int(min(max(place * n_pencils, 0), n_pencils - 1))
    for k in range(n_pencils):
        if _power(s.pencils[(start + k) % n_pencils], signal) > needed:
            return True
    return False


@kernel
def score_round(
    s: Scorer,
    tally: Tally,
    estimate: Records,
    beam: int,
    n_slots: int,
    true_angle_deg: float,
    signal: Complexes,
) -> tuple[int, float]:
    """Count a round. Returns whether it missed, and the SNR through its final beam.

    ``signal`` is what each element receives, or all zeros if nobody is there or the truth is
    unknown. Then the round counts only towards what needs no truth, and the miss is -1.
    """
    count_estimate(tally, estimate, n_slots)
    if beam_output(signal, signal).real == 0:
        return -1, 0.0
    locked, n_bins = estimate[0].verdict == LOCKED, s.cover.shape[1]
    miss = not locked or _is_miss(s, estimate[0].angle_deg, true_angle_deg, signal)
    place = (math.radians(true_angle_deg) - s.low_rad) / s.span_rad
    covered = -1e-9 <= place <= 1 + 1e-9 and s.cover[beam, min(int(place * n_bins), n_bins - 1)]
    beam_snr = _power(s.weights[beam], signal) if locked else 0.0
    count_truth(tally, estimate, n_slots, true_angle_deg, miss, not (locked and covered), beam_snr)
    return int(miss), beam_snr


@kernel
def score_second_path(s: Scorer, tally: Tally, angle_deg: float, echoes: Complexes) -> None:
    """Count a reported second path as right if a pencil there is within 3 dB of the best on
    ``echoes``, which is the signal without its strongest path."""
    tally.sums[0].n_second_scored += 1
    if beam_output(echoes, echoes).real > 0 and not _is_miss(s, angle_deg, angle_deg, echoes):
        tally.sums[0].n_second_right += 1


@kernel
def score_tracking(
    s: Scorer, tally: Tally, estimate: Records, true_angle_deg: float, signal: Complexes
) -> None:
    """Count a slot as tracked if it has a lock, whose pencil beam is within 3 dB of the best."""
    if beam_output(signal, signal).real > 0:
        tally.sums[0].n_followed += 1
        if estimate[0].verdict == LOCKED:
            tally.sums[0].n_tracked += not _is_miss(
                s, estimate[0].angle_deg, true_angle_deg, signal
            )
