"""The belief of the model of several paths: its particles, the round so far, and its tables.

A path is three integers: its point, its level and its phase. Level 0 is no path at all, and the
others rise by 0.5 dB. Every six of them make a *band*, and the bands from ``FIRST_BAND`` are the
one-path model's levels.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bs_node.search.catalogue import MOST_PATHS
from bs_node.search.estimate import blank_estimate
from bs_node.search.information import InformationTables, information_tables, row_blocks
from bs_node.search.models.inputs import ModelInputs
from bs_node.search.models.paths.parameters import PathsParameters
from bs_node.search.models.robust.levels import N_LEVELS, joint_prior, level_prior, level_snrs_db
from bs_node.search.models.robust.likelihood import p_one_table
from bs_node.search.space.directions import Directions
from hardware.support.jit import exact
from hardware.support.ndtypes import Bools, Complexes, Floats, Ints, Records, Singles
from hardware.support.rng import Streams, stream_keys

POINT, LEVEL, PHASE = range(3)
LEVEL_STEP_DB = 0.5
LEVELS_PER_BAND = 6
FIRST_BAND = 3
"""The band that stands for the one-path model's level 0. Those up to it hold only faint echoes."""
N_BANDS = FIRST_BAND + N_LEVELS
N_PHASES = 256
SLOTS_PER_BLOCK = 8
"""Slots are worked through this many at a time, which the processor does at once."""

Channel = NDArray[np.uint16]
"""``(MOST_PATHS, 3)``: each path's ``POINT``, ``LEVEL`` and ``PHASE``."""
Channels = Annotated[NDArray[np.uint16], (MOST_PATHS, 3)]

_MOST_SLOTS_KEPT = 4096
_N_DRAWS = 4096
_PARTICLE_PURPOSE = 4

_SCALARS = np.dtype(
    [
        ("measurement", "i8"),
        ("n_paths", "i8"),  # the places of a channel that may hold one
        ("n_heard", "i8"),  # the slots of this round
        ("leader", "i8"),  # the point that leads, which splits the particles into two groups
        ("rival_boost", "f8"),  # how many times their share of the particles its rivals get
        ("point", "i8"),  # the estimate's
        ("flip_cost", "f8"),  # the most that one bit can cost, in nats
        ("nobody_prior", "f8"),
        ("nobody_draw", "f8"),  # the chance that a newly drawn channel is empty
        ("outside", "f8"),
    ]
)
_SAMPLED = np.dtype(
    [
        ("particle", "i8"),
        ("group", "u8"),
        ("row", "i8"),  # of the information tables, for its level
        ("amplitudes", "c8", MOST_PATHS),  # relative to that level
        ("points", "u2", MOST_PATHS),
    ]
)


class Heard(NamedTuple):
    """The round so far, with a column for each slot. A very long round forgets its oldest."""

    beams: Ints
    readings: Singles  # (4, n_slots): what ``likelihood`` makes of each measurement
    gains: Singles  # (n_points, 2, n_slots): each slot's wᴴa, real and imaginary
    tabulated_beams: Ints  # the beam that each column of ``gains`` is of


class Guides(NamedTuple):
    """Where new paths are drawn. The first index is ``ALONE`` or ``AMONG``."""

    costs: NDArray[np.int32]  # (2, N_BANDS * n_points): how badly a path there fits
    chances: Singles  # the same shape: the chance of drawing it
    draws: Annotated[Ints, (_N_DRAWS + 1,)]  # a sample of those, as flat indices
    band_counts: Floats  # scratch, (N_BANDS,)


class PathsBelief(NamedTuple):
    """The particles and their tables."""

    bin_mass: Floats
    estimate: Records
    information: InformationTables
    directions: Directions
    parameters: Records  # (1,) of PathsParameters
    scalars: Records
    particles: Channels  # (n_particles, MOST_PATHS, 3)
    weights: Floats  # (n_particles,), summing to 1
    costs: Ints  # (n_particles,): minus the log likelihood of the round so far
    heard: Heard
    guides: Guides
    mass: Floats  # (n_points,): the chance that the best pencil beam points there
    level_prior: Singles  # (N_LEVELS,), as in the one-path model
    level_mass: Singles  # the posterior of the strongest path's level, on those levels
    strongest_prior: Floats  # (N_BANDS, n_points): of the strongest path; band 0 is nobody
    audible: Floats  # the same shape: that, but for the level prior
    count_prior: Floats  # (n_paths + 1,): the chance of one arrangement of that many paths
    echo_level_prior: Floats  # by how many levels it is under the strongest path
    levels_db: Floats
    amplitudes: Singles  # by level
    turns: Annotated[Singles, (2,)]  # (N_PHASES, 2): the cosine and sine
    gains: NDArray[np.complex64]  # (n_beams, n_points): wᴴa
    fade_costs: Singles  # (n_beams,): minus the log chance of a fade
    overlaps: NDArray[np.complex64]  # (n_points, n_points): what the first's beam hears
    is_surrounding: Bools  # (n_points, n_points): whether the second is near the first
    n_surrounding: Ints  # (n_points,)
    keys: Streams
    streams: Streams
    spare_particles: Channels  # scratch
    spare_costs: Ints
    best_points: Ints  # (n_particles,): each one's best pencil, or -1 for nobody
    hits: Floats  # (n_particles,): the chance that the estimate is no miss for each
    echo_draws: Annotated[Ints, (_N_DRAWS,)]  # from the priors of their point, level and number
    beam_powers: Singles  # scratch, (n_points,)
    point_scratch: Floats  # (3, n_points + 1)
    sample: Records  # the particles on which beams are judged

    def changing(self) -> dict[str, Records]:
        """Return the arrays that slots change, by the names that checkpoints give them."""
        names = ["bin_mass", "estimate", "scalars", "mass", "particles", "weights", "costs"]
        names += ["best_points", "hits", "level_prior", "level_mass", "strongest_prior"]
        return {name: getattr(self, name) for name in names} | {
            "particle_streams": self.streams,
            "heard_beams": self.heard.beams,
            "heard_readings": self.heard.readings,
            "guide_costs": self.guides.costs,
        }


@exact
def strongest_of(channel: Channel) -> int:
    """Return the place of a channel's strongest path."""
    ranked = 0
    for k in range(MOST_PATHS):  # the place rides along with the level, which saves a branch
        ranked = max(ranked, int(channel[k, LEVEL]) * MOST_PATHS + k)
    return ranked % MOST_PATHS


def level_db() -> Floats:
    """Return each level's SNR. The last band stands for all that is louder, so it is wider."""
    band_centres_db = level_snrs_db()[1] + 3 * (np.arange(N_BANDS) - FIRST_BAND - 1)
    within_db = LEVEL_STEP_DB * (np.arange(LEVELS_PER_BAND) - (LEVELS_PER_BAND - 1) / 2)
    levels_db = band_centres_db[:, None] + within_db
    levels_db[0], levels_db[-1] = -np.inf, 81 + 4 * np.arange(LEVELS_PER_BAND)
    return levels_db.ravel()


def build(inputs: ModelInputs) -> PathsBelief:
    """Return the belief. As in the one-path model, a level is the SNR that arrives."""
    p, space, n_paths = PathsParameters(**inputs.constants), inputs.space, inputs.n_paths
    vectors = space.vectors()
    n_points, n_elements = vectors.shape
    point_prior = space.prior(p.outside_density)
    directions = space.directions(
        point_prior,
        beyond_db=p.beyond_db,
        soft_db=p.soft_miss_db,
        phase_error_deg=p.phase_error_deg,
        near_lobes=[p.near_echo_lobes],
    )
    pencils = space.smooth_pencils()
    gains = _products(inputs.applied * math.sqrt(n_elements), pencils)
    thresholds, p_one = p_one_table(n_elements, p)
    inside = slice(directions.first, directions.stop)
    audible = np.zeros((N_BANDS, n_points))
    by_level = joint_prior(point_prior, np.ones(N_LEVELS), inside, n_elements).T
    audible[0], audible[FIRST_BAND + 1 :] = by_level[0], by_level[1:]
    n_slots = SLOTS_PER_BLOCK * math.ceil(
        min(inputs.most_slots, _MOST_SLOTS_KEPT) / SLOTS_PER_BLOCK
    )
    phases = 2 * np.pi * np.arange(N_PHASES) / N_PHASES
    scalars = np.zeros(1, _SCALARS)
    scalars["measurement"], scalars["flip_cost"] = inputs.measurement, -math.log(p.bit_flip_prob)
    scalars["n_paths"] = n_paths
    keys = stream_keys(inputs.seed, _PARTICLE_PURPOSE, 1)
    is_surrounding = _members_of(directions.surroundings[0])
    return PathsBelief(
        bin_mass=np.zeros(inputs.codebook.n_bins),
        estimate=blank_estimate(),
        information=information_tables(
            thresholds,
            p_one.reshape(-1, len(thresholds)),
            np.abs(gains) ** 2,
            p_one.shape[1],
            inputs.codebook.family_ends,
            p.n_large_sample + 1,
        ),
        directions=directions,
        parameters=p.as_record(),
        scalars=scalars,
        particles=np.zeros((p.n_particles, MOST_PATHS, 3), np.uint16),
        weights=np.zeros(p.n_particles),
        costs=np.zeros(p.n_particles, np.int64),
        heard=Heard(
            beams=np.zeros(n_slots, np.int64),
            readings=np.zeros((4, n_slots), np.float32),
            gains=np.zeros((n_points, 2, n_slots), np.float32),
            tabulated_beams=np.full(n_slots, -1),
        ),
        guides=Guides(
            costs=np.zeros((2, N_BANDS * n_points), np.int32),
            chances=np.zeros((2, N_BANDS * n_points), np.float32),
            draws=np.zeros((2, _N_DRAWS + 1), np.int64),
            band_counts=np.zeros(N_BANDS),
        ),
        mass=np.zeros(n_points),
        level_prior=level_prior(p).astype(np.float32),
        level_mass=np.zeros(N_LEVELS, np.float32),
        strongest_prior=np.zeros((N_BANDS, n_points)),
        audible=audible,
        count_prior=_arrangement_prior(_count_probs(n_paths, p)),
        echo_level_prior=_echo_level_prior(p),
        levels_db=level_db(),
        amplitudes=(10 ** (level_db() / 20)).astype(np.float32),
        turns=np.column_stack([np.cos(phases), np.sin(phases)]).astype(np.float32),
        gains=gains,
        fade_costs=_fade_costs(gains, p.fade_prob),
        overlaps=_products(space.serving_beams(pencils), pencils),
        is_surrounding=is_surrounding,
        n_surrounding=is_surrounding.sum(axis=1, dtype=np.int64),
        keys=keys,
        streams=keys.copy(),
        spare_particles=np.zeros((p.n_particles, MOST_PATHS, 3), np.uint16),
        spare_costs=np.zeros(p.n_particles, np.int64),
        best_points=np.zeros(p.n_particles, np.int64),
        hits=np.zeros(p.n_particles),
        echo_draws=np.array(
            [
                _quantiles(each)
                for each in (point_prior, _echo_level_prior(p), _count_probs(n_paths, p))
            ]
        ),
        beam_powers=np.zeros(n_points, np.float32),
        point_scratch=np.zeros((3, n_points + 1)),
        sample=np.zeros(max(p.n_large_sample, p.n_small_sample), _SAMPLED),
    )


def _members_of(runs: Ints) -> Bools:
    """Return which points are in each point's runs, ``(n_points, n_points)``."""
    members = np.zeros((len(runs), len(runs)), bool)
    for row, own in zip(members, runs.tolist(), strict=True):
        for start, stop in own:
            row[start:stop] = True
    return members


def _products(beams: Complexes, pencils: Complexes) -> NDArray[np.complex64]:
    """Return ``wᴴa``, rounded from double precision so that every machine gets the same."""
    products = np.zeros((len(beams), len(pencils)), np.complex64)
    for rows in row_blocks(len(beams)):
        products[rows] = np.round(beams[rows].conj() @ pencils.T, 6)
    return products


def _fade_costs(gains: NDArray[np.complex64], fade_prob: float) -> Singles:
    """Return minus the log chance of a fade in each beam, rounded alike on every machine."""
    peaks = np.maximum((gains.real**2 + gains.imag**2).max(axis=1).astype(float), 1)
    return np.round(-np.log(fade_prob / peaks + 1e-30), 3).astype(np.float32)


def _count_probs(n_paths: int, p: PathsParameters) -> Floats:
    """Return the chance of each number of echoes. The most that fit take the rest."""
    return np.array([*p.echo_count_probs[: n_paths - 1], sum(p.echo_count_probs[n_paths - 1 :])])


def _arrangement_prior(count_probs: Floats) -> Floats:
    """Share each count's chance among the ways to pick its places, and the strongest of those."""
    ways = [n * math.comb(len(count_probs), n) for n in range(1, len(count_probs) + 1)]
    return np.r_[1, count_probs / ways]


def _echo_level_prior(p: PathsParameters) -> Floats:
    """Return the chance that an echo is each number of levels under the strongest path."""
    under_db = LEVEL_STEP_DB * np.arange(N_BANDS * LEVELS_PER_BAND)
    prior = np.exp(-np.maximum(under_db - p.echo_range_db, 0) / p.echo_tail_db)
    prior[0] /= 2  # either of two equal paths may be called the strongest
    return prior / prior.sum()


def _quantiles(chances: Floats) -> Ints:
    """Return values that have these chances when one is picked at random."""
    return np.searchsorted(np.cumsum(chances), np.arange(0.5, _N_DRAWS) / _N_DRAWS)
