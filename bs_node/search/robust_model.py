"""What the robust search assumes: its hypotheses, their prior, and its tables.

A hypothesis is an angle and a level: level 0 is "nobody there", and the others are SNRs per
element, 3 dB apart. Under SNR P and power gain g, a measurement is taken to be Rician, with
signal power ``P g`` and variance ``1 + leak · P + ripple · P g``. The leak stands for element
errors and echoes, and has a long tail. The ripple stands for error within the main lobe.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bs_node.search import information
from bs_node.search.codebook import Codebook
from bs_node.search.estimate import ESTIMATE, IQ
from bs_node.search.grid import AngleGrid
from bs_node.search.information import N_THRESHOLDS, Chooser
from bs_node.search.rice import chance_above
from hardware.array.response import ArrayResponse
from hardware.support.jit import kernel
from hardware.support.ndtypes import Complexes, Floats, Ints, Records, Singles

N_LEVELS = 32
LOWEST_SNR_DB = -9.0
LEVEL_STEP_DB = 3.0
TOP_LEVEL = 30
"""From this level, 78 dB, a signal is too strong: the range that can be trusted ends at 75."""

PRIOR, MARGINAL, REMEMBERED, FLOOR, NEAR, SCRATCH = range(6)
"""The rows of ``RobustBelief.levels``."""

_LEAK = 0.045
_RIPPLE = 0.015
FLIP = 0.002
"""The chance of either bit, whatever the signal."""

_LEAKS = ((_LEAK, 0.88), (0.5, 0.10), (4.0, 0.02))  # each with its chance
_NOBODY_PRIOR = 0.02
_OUTSIDE_DENSITY = 0.22  # of the prior, beside that inside the sector
_BEYOND_DB = 0.7  # a point is outside once no pencil in the sector comes this near its own
_SOFT_DB = 0.4
_LEAST_STEP_LOBES = 0.04
_N_SAMPLES = 512
_PHASE_ERROR_DEG = 10.0  # rms, assumed for the interval

SCALARS = np.dtype(
    [
        ("measurement", "i8"),
        ("first", "i8"),  # the points inside the sector
        ("stop", "i8"),
        ("least_step_rad", "f8"),  # the least motion that the tracker assumes in a slot
        ("point", "i8"),  # the estimate's
        ("outside", "f8"),  # the mass beyond the sector
        ("wariness", "f8"),  # scales the floor; 1 until a loud slot surprises the leader
        ("tracking", "i8"),
        ("adaptive", "i8"),
    ]
)


class RobustBelief(NamedTuple):
    """The joint posterior and its tables."""

    bin_mass: Floats  # (n_bins,): given that someone is inside the sector
    estimate: Records
    chooser: Chooser
    scalars: Records
    joint: Singles  # (n_points, N_LEVELS)
    unrefuted: Singles  # the same shape: how well each path would fit the quiet slots alone
    mass: Floats  # (n_points,): the joint summed over the levels from 1
    levels: Singles  # (6, N_LEVELS): the prior, the marginal, the last lock's, two floors, scratch
    angle_prior: Singles
    prior: Singles  # of the joint
    edges_rad: Floats
    chances: Singles  # (2, N_THRESHOLDS, n_steps, N_LEVELS): of a 0 and of a 1
    likelihood: Singles  # (3, n_steps, N_LEVELS): scratch
    hits: Singles  # (n_points, n_points): that a pencil at the first is no miss for the second
    windows: Ints  # (n_points, 2): the run of points around each for which that is likely
    beyond: Singles  # (n_points,): how clearly each point is outside the sector
    offsets_db: Floats  # (n_points,): the mean element power towards each point
    squints_deg: Floats  # (n_points,): the rms bearing error that element errors leave
    scratch: Floats  # (n_points + 1,)
    gains: NDArray[np.complex64]  # iq only, (n_beams, n_points): wᴴa
    phase_sums: (
        Singles  # iq only, (n_points, 2 N_LEVELS): evidence on the phase, real then imaginary
    )
    phase_scales: Floats  # (n_steps, N_LEVELS): 2 √P / variance


def level_snrs_db() -> Floats:
    """Return the SNR of each level; -∞ for level 0, and for the last one all that is louder."""
    return np.r_[-np.inf, LOWEST_SNR_DB + LEVEL_STEP_DB * np.arange(N_LEVELS - 2), 90.0]


def robust_belief(
    response: ArrayResponse,
    grid: AngleGrid,
    codebook: Codebook,
    applied: Complexes,
    *,
    measurement: int,
    adaptive: bool,
) -> RobustBelief:
    """Build the belief for the weights ``applied`` in place of the codebook's own.

    A measured array hears some directions far better than others. Its response is scaled to one
    power at every angle, so a level is the SNR that arrives, and the scale is put back in reports.
    Only an ``adaptive`` policy, which looks where the posterior points, is told of hidden paths.
    """
    n_elements, n_points = response.n_elements, len(grid.angles_rad)
    pencils = response.pencil(grid.angles_rad).astype(np.complex64)
    hearers = (applied.conj() * math.sqrt(n_elements)).astype(np.complex64)
    thresholds, chances = _chance_table(n_elements)
    n_steps = chances.shape[1]
    hits, beyond = _hits(pencils, grid)
    windows = _windows(hits)
    scalars = np.zeros(1, SCALARS)
    scalars["measurement"], scalars["adaptive"] = measurement, adaptive
    scalars["first"], scalars["stop"] = grid.inside.start, grid.inside.stop
    lobe_rad = np.diff(grid.edges_rad[windows[grid.inside]], axis=1)
    scalars["least_step_rad"] = _LEAST_STEP_LOBES * np.median(lobe_rad)
    ones = chances.transpose(2, 1, 0)
    n_iq = 1 if measurement == IQ else 0
    return RobustBelief(
        bin_mass=np.zeros(grid.n_bins),
        estimate=np.zeros(1, ESTIMATE),
        chooser=information.make_chooser(
            thresholds,
            chances.reshape(-1, N_THRESHOLDS),
            _powers(hearers, pencils),
            n_steps,
            codebook.family_ends,
            _N_SAMPLES,
        ),
        scalars=scalars,
        joint=np.zeros((n_points, N_LEVELS), np.float32),
        unrefuted=np.zeros((n_points, N_LEVELS), np.float32),
        mass=np.zeros(n_points),
        levels=np.tile(_level_prior(), (SCRATCH + 1, 1)).astype(np.float32),
        angle_prior=_angle_prior(grid).astype(np.float32),
        prior=_joint_prior(grid, n_elements).astype(np.float32),
        edges_rad=grid.edges_rad,
        chances=np.ascontiguousarray(np.stack([1 - ones, ones])),
        likelihood=np.zeros((3, n_steps, N_LEVELS), np.float32),
        hits=hits,
        windows=windows,
        beyond=beyond,
        offsets_db=10 * np.log10(np.mean(np.abs(response.at(grid.angles_rad)) ** 2, axis=1)),
        squints_deg=_squints_deg(response, grid),
        scratch=np.zeros(n_points + 1),
        gains=hearers[: n_iq * len(hearers)] @ pencils.T,
        phase_sums=np.zeros((n_iq * n_points, 2 * N_LEVELS), np.float32),
        phase_scales=_phase_scales(n_elements),
    )


def _powers(rows: NDArray[np.complex64], columns: NDArray[np.complex64]) -> Singles:
    """Return ``|rows · columnsᵀ|²``."""
    powers = np.zeros((len(rows), len(columns)), np.float32)
    for block in information.blocks(len(rows)):
        powers[block] = np.abs(rows[block] @ columns.T) ** 2
    return powers


def _squints_deg(response: ArrayResponse, grid: AngleGrid) -> Floats:
    """Return ``σ / ‖∂a/∂θ‖``, leaving out the part of the derivative that lies along a."""
    pencils = response.pencil(grid.edges_rad)
    kept = np.abs(np.sum(pencils[:-1].conj() * pencils[1:], axis=1)) ** 2
    slopes = np.sqrt(response.n_elements * np.maximum(1 - kept, 1e-12)) / np.diff(grid.edges_rad)
    return np.minimum(_PHASE_ERROR_DEG / slopes, 10.0)


def _phase_scales(n_elements: int) -> Floats:
    """Model error counts twice here, as it repeats from slot to slot and would add up."""
    snrs, gains = 10 ** (level_snrs_db() / 10), information.step_gains(n_elements)[:, None]
    return 2 * np.sqrt(snrs) / (1 + 2 * (_LEAK + _RIPPLE * gains) * snrs)


def _level_prior() -> Floats:
    """Favour weak signals: a strong one has slots to spare for proving its level.

    The weakest levels are the exception. They are so like silence that they would draw slots
    from levels at which a round can succeed.
    """
    snrs_db = level_snrs_db()[1:]
    prior = 1 + 14 * np.exp(-0.5 * (snrs_db / 5) ** 2) + np.exp(-0.5 * ((snrs_db - 22) / 10) ** 2)
    prior[:3] *= (0.01, 0.1, 0.6)
    return np.append(_NOBODY_PRIOR, (1 - _NOBODY_PRIOR) * prior / prior.sum())


def _angle_prior(grid: AngleGrid) -> Floats:
    widths = np.diff(grid.edges_rad)
    prior = widths * _OUTSIDE_DENSITY
    prior[grid.inside] = widths[grid.inside]
    return prior / prior.sum()


def _joint_prior(grid: AngleGrid, n_elements: int) -> Floats:
    """Leave out a source beyond the sector as far as it is too weak to be heard on a sidelobe.

    It can cause no false lock, and looking for it would cost the slots that a weak user needs.
    """
    prior = np.outer(_angle_prior(grid), _level_prior())
    audible = np.minimum(10 ** (level_snrs_db()[1:] / 10) / n_elements, 1)
    prior[: grid.inside.start, 1:] *= audible
    prior[grid.inside.stop :, 1:] *= audible
    return prior / prior.sum()


def _hits(pencils: NDArray[np.complex64], grid: AngleGrid) -> tuple[Singles, Singles]:
    """Soften the 3 dB line between hit and miss, as the true array is not quite the nominal one."""
    hits = _powers(pencils.conj(), pencils) + np.float32(1e-3)
    best_db = 10 * np.log10(hits[grid.inside].max(axis=0))
    beyond = best_db < -_BEYOND_DB
    for rows in information.blocks(len(hits)):
        hits[rows] = ~beyond * (1 + np.tanh((10 * np.log10(hits[rows]) - best_db + 3) / _SOFT_DB))
    hits /= hits.max()
    return hits, beyond.astype(np.float32)


def _windows(hits: Singles) -> Ints:
    windows = np.zeros((len(hits), 2), np.int64)
    for point, row in enumerate(hits):
        misses = np.flatnonzero(row < 0.5)
        windows[point, 0] = misses[misses < point].max(initial=-1) + 1
        windows[point, 1] = misses[misses > point].min(initial=len(row))
    return windows


@functools.lru_cache(maxsize=4)
def _chance_table(n_elements: int) -> tuple[Floats, Singles]:
    """Return the thresholds, and the chance of a 1 as ``(N_LEVELS, n_steps, N_THRESHOLDS)``."""
    snrs = 10 ** (level_snrs_db() / 10)
    thresholds = information.threshold_ladder(n_elements, level_snrs_db()[-2])
    gains = information.step_gains(n_elements)
    chances = np.zeros((N_LEVELS, len(gains), N_THRESHOLDS), np.float32)
    for leak, share in _LEAKS:
        signals = np.outer(snrs, gains)
        variances = 1 + leak * snrs[:, None] + _RIPPLE * signals
        _add_chances(chances, share, signals, variances, thresholds)
    return thresholds, np.float32(FLIP) + np.float32(1 - 2 * FLIP) * chances


@kernel
def _add_chances(
    chances: Singles, share: float, signals: Floats, variances: Floats, thresholds: Floats
) -> None:
    for level in range(chances.shape[0]):
        for step in range(chances.shape[1]):
            scale = 1 / variances[level, step]
            for t in range(thresholds.size):
                chance = chance_above(signals[level, step] * scale, thresholds[t] * scale)
                chances[level, step, t] += share * chance
