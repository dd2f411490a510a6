"""The particle filter's belief: its particles, the round's measurements, and its tables."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bs_node.search.catalogue import MOST_PATHS
from bs_node.search.estimate import IQ, ONE_BIT, blank_estimate
from bs_node.search.information import InformationTables, information_tables, row_blocks
from bs_node.search.models.grid_filter.likelihood import p_one_table
from bs_node.search.models.grid_filter.snr_grid import N_SNRS, joint_prior, snr_prior
from bs_node.search.models.inputs import ModelInputs
from bs_node.search.models.particle_filter.channels import (
    FINE_STEP_DB,
    FIRST_BAND,
    N_BANDS,
    N_PARTS,
    N_PHASES,
    SNRS_PER_BAND,
    SPEED,
    Blocks,
    fine_snrs_db,
)
from bs_node.search.models.particle_filter.parameters import ParticleFilterParameters
from bs_node.search.space.directions import Directions
from hiepm_common.jit import subroutine
from hiepm_common.jit.rng import Streams, stream_keys
from hiepm_common.jit.simd import N_ADJACENT, VECTOR_SIZE, VectorRows, aligned, padded
from hiepm_common.ndtypes import Bools, Complexes, Floats, Ints, Records, Singles

SLOTS_PER_RUN = N_ADJACENT // 2
"""The gains of this many slots are looked up together."""

_MOST_SLOTS_KEPT = 4096
_N_DRAWS = 4096
_MOST_STEPS = 64  # points that a path may have moved since a slot
_LEAST_LOBES_PER_SLOT = 0.01  # a slower user stays in one beam for a usual round
_PARTICLE_PURPOSE = 4

_SCALARS = np.dtype(
    [
        ("measurement", "i8"),
        ("n_paths", "i8"),  # the most paths that a channel may have
        ("n_measured", "i8"),  # the slots of this round
        ("mode", "i8"),  # the most probable point; particles that it misses are rivals
        ("rival_boost", "f8"),  # the factor by which rivals are oversampled
        ("point", "i8"),  # the estimate's
        ("surprise", "f8"),  # in nats: a decaying sum over the slots, which sets the moves
        ("turn", "f8"),  # from 0 to 1: decides the kind of the next move
        ("most_bit_nll", "f8"),  # the largest negative log-likelihood of one bit
        ("nobody_prior", "f8"),
        ("nobody_draw", "f8"),  # the probability that a newly drawn channel has no path
        ("outside", "f8"),
        ("onset_nll", "f8"),  # minus the log probability that a blockage starts; inf for never
        ("blocked_nll", "f8"),  # the same, that the round starts in one
        ("lasting_nll", "f8"),  # and that one goes on for another slot
    ]
)
_SLOT = np.dtype(
    [
        ("beam", "i8"),
        # A bit keeps √threshold and its pull, a power its root and its logarithm, and iq its parts.
        ("value", "f4"),
        ("partner", "f4"),
        ("noise_nll", "f4"),  # its negative log-likelihood if only noise arrived
    ]
)


class ProposalMaps(NamedTuple):
    """The proposal distributions of new paths. The first index is ``ALONE`` or ``AMONG``."""

    nlls: Singles  # (2, N_BANDS, n_padded): the negative log-likelihood of a path there
    blocked_nlls: Singles  # the same shape: that of a path which is blocked now
    probs: Singles  # the same shape: the probability of proposing it
    row_sums: VectorRows  # (2, n_rows, VECTOR_SIZE): those as rows, summed down each column
    column_sums: VectorRows  # the cumulative sum along the last of those rows
    least_nlls: VectorRows  # (2, VECTOR_SIZE): the lowest in each column
    band_counts: Floats  # scratch, (2, N_BANDS)
    by_point: Singles  # scratch, (n_padded,)


class Speeds(NamedTuple):
    """The speeds at which a channel may turn. The first is standing still."""

    probs: Singles  # (n_speeds,): the prior, which is the same for all but the first
    points_per_run: Singles
    sides: Singles  # (2, n_speeds): the side from which a path comes, and that to which it goes
    reached: Singles  # (n_sides, n_most_steps + 1, n_points): the point so many steps to that side


class Sample(NamedTuple):
    """The particles on which beams are evaluated. Each array is padded to whole vectors."""

    particles: Singles  # their numbers
    channels: Blocks  # with amplitudes relative to the SNR of their row
    groups: Ints
    rows: Singles  # of the information tables: the first for the particle's SNR
    outcome_rows: Singles  # scratch: the row for the current beam's output
    mode_shares: Singles  # the power through a pencil at the estimate, over the best pencil's


class ParticleFilterBelief(NamedTuple):
    """The particles and their tables. ``n_padded`` is ``n_points`` in whole vectors."""

    bin_mass: Floats
    estimate: Records
    information: InformationTables
    directions: Directions
    parameters: Records  # (1,) of ParticleFilterParameters
    scalars: Records
    particles: Blocks  # particle i is column i % VECTOR_SIZE of block i // VECTOR_SIZE
    weights: Floats  # (n_particles,), summing to 1
    nlls: Singles  # (n_particles,): the negative log-likelihood of the round so far
    blocked_nlls: Singles  # the same, if the particle's channel is blocked now
    measurements: Records  # the round's slots. A very long round forgets its oldest
    slot_gains: Singles  # (n_points, 2 n_slots): each slot's wᴴa, real and then imaginary
    tabulated_beams: Ints  # the beam that each slot's columns there are of
    proposals: ProposalMaps
    speeds: Speeds
    mass: Floats  # (n_points,): the probability that the best pencil beam points there
    snr_prior: Singles  # (N_SNRS,), as in the grid filter
    snr_mass: Singles  # the posterior of the strongest path's SNR, on the same grid
    strongest_prior: Singles  # (N_BANDS, n_padded): of the strongest path; band 0 is nobody
    detectable: Singles  # the same shape: that prior, for a flat SNR prior
    detectable_shares: Floats  # that summed over the points
    point_prior: Singles  # (n_padded,)
    count_prior: Singles  # (n_paths + 1,): the probability of one arrangement of n paths
    echo_point_prior: Singles  # (n_points, n_padded): the row is the strongest path's point
    echo_snr_prior: Singles  # by the number of fine steps under the strongest path
    snrs_db: Floats
    amplitudes: Singles  # by SNR index
    turns: NDArray[np.complex64]  # by phase
    gains: NDArray[np.complex64]  # (n_beams, n_points): wᴴa
    fade_nlls: Singles  # (n_beams,): minus the log probability of a fade
    overlaps: NDArray[np.complex64]  # (n_points, n_points): the row's beam times the column's a
    mode_gains: Singles  # (n_points,): the squared magnitudes of the mode's row of those
    is_surrounding: Bools  # (n_points, n_points): whether the second is near the first
    n_surrounding: Singles  # (n_points,)
    keys: Streams
    streams: Streams
    best_points: Singles  # (n_particles,): each one's best pencil, or -1 for nobody
    hits: Floats  # (n_particles,): the probability that the estimate is no miss for each
    echo_draws: Annotated[Singles, (_N_DRAWS,)]  # quantiles of their point, SNR and number
    sample: Sample
    spare_particles: Blocks  # this and the rest are scratch
    particle_scratch: Singles  # (3, n_particles)
    vector_scratch: Singles  # (VECTOR_SIZE,)
    gain_scratch: Annotated[
        Singles, (N_ADJACENT, VECTOR_SIZE)
    ]  # by path, the gains of a run of slots
    other_outputs: Annotated[Singles, (2, VECTOR_SIZE)]  # by slot: s without the first path
    climbs: Singles  # (3, MOST_PATHS n_particles): each one's particle, point and power
    point_scratch: Floats  # (3, n_points + 1)

    def changing(self) -> dict[str, Records]:
        """Return the arrays that slots change, by name."""
        names = ["bin_mass", "estimate", "scalars", "mass", "weights", "nlls"]
        names += ["measurements", "best_points", "hits", "snr_prior", "snr_mass", "strongest_prior"]
        arrays = {name: getattr(self, name) for name in names}
        arrays["particles"] = self.particles[:, :, :SPEED]
        if self.scalars["onset_nll"][0] < math.inf:
            arrays["speeds"] = self.particles[:, 0, SPEED]
            arrays["blocked_nlls"] = self.proposals.blocked_nlls
            arrays["particle_blocked_nlls"] = self.blocked_nlls
        return arrays | {"particle_streams": self.streams, "proposal_nlls": self.proposals.nlls}


@subroutine
def n_stored(b: ParticleFilterBelief) -> int:
    """Return how many of the round's measurements are stored."""
    return int(min(b.scalars[0].n_measured, b.measurements.size))


def build(inputs: ModelInputs) -> ParticleFilterBelief:
    """Return the belief. As in the grid filter, an SNR index counts the SNR that arrives."""
    p, space, n_paths = ParticleFilterParameters(**inputs.constants), inputs.space, inputs.n_paths
    p = p.for_iq() if inputs.measurement == IQ else p
    if inputs.measurement == ONE_BIT and inputs.policy.maximises_information:
        p = p.for_greedy_bits()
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
    detectable = np.zeros((N_BANDS, n_points))
    by_snr = joint_prior(point_prior, np.ones(N_SNRS), inside, n_elements).T
    detectable[0], detectable[FIRST_BAND + 1 :] = by_snr[0], by_snr[1:]
    particles = _empty_blocks(p.n_particles * len(directions.axes.edges_rad))
    n_particles = len(particles) * VECTOR_SIZE
    n_slots = min(inputs.most_slots, _MOST_SLOTS_KEPT)
    n_columns = N_ADJACENT * math.ceil(n_slots / SLOTS_PER_RUN)
    phases = 2 * np.pi * np.arange(N_PHASES) / N_PHASES
    scalars = np.zeros(1, _SCALARS)
    scalars["measurement"], scalars["most_bit_nll"] = inputs.measurement, -math.log(p.bit_flip_prob)
    scalars["n_paths"] = n_paths
    onset, end = p.blockage_probs(inputs.slot_s)
    scalars["onset_nll"] = -math.log(onset) if onset else math.inf
    scalars["blocked_nll"] = -math.log(onset / (onset + end)) if onset else math.inf
    scalars["lasting_nll"] = -math.log(1 - end)
    keys = stream_keys(inputs.seed, _PARTICLE_PURPOSE, 1)
    is_surrounding = _members_of(directions.surroundings[0])
    return ParticleFilterBelief(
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
        particles=particles,
        weights=np.zeros(n_particles),
        nlls=aligned(np.zeros(n_particles)),
        blocked_nlls=aligned(np.full(n_particles, np.inf)),
        measurements=np.zeros(n_slots, _SLOT),
        slot_gains=aligned(np.zeros((n_points, n_columns))),
        tabulated_beams=np.full(n_slots, -1),
        proposals=_empty_maps(n_points),
        speeds=_speeds(directions, inputs.motion_rad_per_s * inputs.slot_s, p),
        mass=np.zeros(n_points),
        snr_prior=snr_prior(p).astype(np.float32),
        snr_mass=np.zeros(N_SNRS, np.float32),
        strongest_prior=padded(np.zeros_like(detectable)),
        detectable=padded(detectable),
        detectable_shares=detectable.sum(axis=1),
        point_prior=padded(point_prior),
        count_prior=_arrangement_prior(_count_probs(n_paths, p)).astype(np.float32),
        echo_point_prior=padded(_echo_point_prior(point_prior, is_surrounding, p)),
        echo_snr_prior=_echo_snr_prior(p).astype(np.float32),
        snrs_db=fine_snrs_db(),
        amplitudes=(10 ** (fine_snrs_db() / 20)).astype(np.float32),
        turns=np.exp(1j * phases).astype(np.complex64),
        gains=gains,
        fade_nlls=_fade_nlls(gains, p.fade_prob),
        overlaps=_products(space.serving_beams(pencils), pencils),
        mode_gains=np.zeros(n_points, np.float32),
        is_surrounding=is_surrounding,
        n_surrounding=is_surrounding.sum(axis=1, dtype=np.float32),
        keys=keys,
        streams=keys.copy(),
        best_points=aligned(np.zeros(n_particles)),
        hits=np.zeros(n_particles),
        echo_draws=np.array(
            [
                _quantiles(each)
                for each in (point_prior, _echo_snr_prior(p), _count_probs(n_paths, p))
            ],
            np.float32,
        ),
        sample=_empty_sample(max(p.n_large_sample, p.n_small_sample)),
        spare_particles=_empty_blocks(n_particles),
        particle_scratch=aligned(np.zeros((3, n_particles))),
        vector_scratch=aligned(np.zeros(VECTOR_SIZE)),
        gain_scratch=aligned(np.zeros((MOST_PATHS, N_ADJACENT, VECTOR_SIZE))),
        other_outputs=aligned(np.zeros((n_slots, 2, VECTOR_SIZE))),
        climbs=aligned(np.zeros((3, MOST_PATHS * n_particles))),
        point_scratch=np.zeros((3, n_points + 1)),
    )


def _empty_blocks(n_channels: int) -> Singles:
    return aligned(
        np.zeros((math.ceil(n_channels / VECTOR_SIZE), MOST_PATHS, N_PARTS, VECTOR_SIZE))
    )


def _empty_maps(n_points: int) -> ProposalMaps:
    nlls = padded(np.zeros((2, N_BANDS, n_points)))
    return ProposalMaps(
        nlls=nlls,
        blocked_nlls=aligned(nlls + np.inf),
        probs=aligned(nlls),
        row_sums=aligned(nlls.reshape(2, -1, VECTOR_SIZE)),
        column_sums=np.zeros((2, VECTOR_SIZE), np.float32),
        least_nlls=aligned(np.zeros((2, VECTOR_SIZE))),
        band_counts=np.zeros((2, N_BANDS)),
        by_point=padded(np.zeros(n_points)),
    )


def _speeds(d: Directions, most_rad_per_slot: float, p: ParticleFilterParameters) -> Speeds:
    """Return the speeds up to some angle a slot, or only 0 if that is too slow to matter."""
    axes, n_sides = d.axes, d.n_adjacent
    most_lobes = min(most_rad_per_slot / axes.lobe_rad, p.most_lobes_per_slot)
    n_each = p.n_speeds if most_lobes > _LEAST_LOBES_PER_SLOT else 0
    cells_rad = np.array(
        [np.diff(e)[first] for e, (first, _) in zip(axes.edges_rad, axes.inside, strict=True)]
    )
    sides = np.repeat(np.arange(n_sides), n_each)  # they come in opposite pairs, an axis at a time
    shares = np.tile(np.linspace(0, 1, n_each + 1)[1:], n_sides)
    rates = SLOTS_PER_RUN * shares * most_lobes * axes.lobe_rad / cells_rad[sides // 2]
    reached = [np.tile(d.neighbours[:, 0], (n_sides, 1))]
    for _ in range(_MOST_STEPS if n_each else 0):
        reached.append(d.neighbours[reached[-1], 1 + np.arange(n_sides)[:, None]])
    probs = np.full(len(sides), p.moving_prob / max(len(sides), 1))
    return Speeds(
        probs=np.r_[1 - probs.sum(), probs].astype(np.float32),
        points_per_run=np.r_[0, rates.round(4)].astype(np.float32),
        sides=np.pad([sides ^ 1, sides], ((0, 0), (1, 0))).astype(np.float32),
        reached=np.stack(reached, axis=1).astype(np.float32),
    )


def _empty_sample(n_most: int) -> Sample:
    return Sample(
        particles=padded(np.zeros(n_most)),
        channels=_empty_blocks(n_most),
        groups=np.zeros(n_most, np.int64),
        rows=padded(np.zeros(n_most)),
        outcome_rows=padded(np.zeros(n_most)),
        mode_shares=padded(np.zeros(n_most)),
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


def _fade_nlls(gains: NDArray[np.complex64], fade_prob: float) -> Singles:
    """Return minus the log probability of a fade in each beam, rounded alike on every machine."""
    peaks = np.maximum((gains.real**2 + gains.imag**2).max(axis=1).astype(float), 1)
    return np.round(-np.log(fade_prob / peaks + 1e-30), 3).astype(np.float32)


def _count_probs(n_paths: int, p: ParticleFilterParameters) -> Floats:
    """Return the probability of each number of echoes. The largest number takes the remainder."""
    return np.array([*p.echo_count_probs[: n_paths - 1], sum(p.echo_count_probs[n_paths - 1 :])])


def _arrangement_prior(count_probs: Floats) -> Floats:
    """Divide each count's probability among the choices of its path indices and strongest path."""
    ways = [n * math.comb(len(count_probs), n) for n in range(1, len(count_probs) + 1)]
    return np.r_[1, count_probs / ways]


def _echo_point_prior(
    point_prior: Floats, is_surrounding: Bools, p: ParticleFilterParameters
) -> Singles:
    """Return the probability of an echo's point, in the row of the strongest path's point."""
    each_nearby = p.near_echo_prob / is_surrounding.sum(axis=1, keepdims=True)
    anywhere = (1 - p.near_echo_prob) * point_prior
    return is_surrounding * each_nearby.astype(np.float32) + anywhere.astype(np.float32)


def _echo_snr_prior(p: ParticleFilterParameters) -> Floats:
    """Return the probability that an echo is each number of fine steps under the strongest path."""
    under_db = FINE_STEP_DB * np.arange(N_BANDS * SNRS_PER_BAND)
    prior = np.exp(-np.maximum(under_db - p.echo_range_db, 0) / p.echo_tail_db)
    prior[0] /= 2  # either of two equal paths may be called the strongest
    return prior / prior.sum()


def _quantiles(probs: Floats) -> Ints:
    """Return a table of values, of which one picked at random has the given probabilities."""
    return np.searchsorted(np.cumsum(probs), np.arange(0.5, _N_DRAWS) / _N_DRAWS)
