"""Data-driven proposal distributions for new paths: two maps over SNR band and point.

``ALONE`` is the posterior of a channel that has only one path. ``AMONG`` is for a path that joins
others, which may explain a strong reading or cancel the path in a weak one. A Metropolis-Hastings
move corrects for the probability of its proposal. So the maps change how soon the particles find a
channel, but not the posterior that they converge to.
"""

import math

from bs_node.search.estimate import IQ, ONE_BIT
from bs_node.search.models.particle_filter.channels import (
    N_BANDS,
    N_PHASES,
    SNRS_PER_BAND,
    Path,
    quotient,
    strongest_of,
)
from bs_node.search.models.particle_filter.draws import below, uniforms
from bs_node.search.models.particle_filter.likelihood import add_slot_nll, bit_nll, power_nll
from bs_node.search.models.particle_filter.state import ParticleFilterBelief
from hiepm_common.jit import subroutine
from hiepm_common.jit.simd import (
    VECTOR_SIZE,
    Vector,
    broadcast,
    from_bits,
    load,
    maximum,
    minimum,
    store,
    take,
    where,
)
from hiepm_common.ndtypes import Singles

ALONE, AMONG = range(2)

_BAND_ERROR_VAR = 0.03  # a band's middle stands for SNRs up to 1.5 dB away
_MOST_NATS = 30
_EVERY = 4  # one block of particles in this many says how strong their paths are
_BANDS_UNDER, _BANDS_OVER = 6, 4  # a new path is drawn this near to the particles' strongest
_NEAR, _OVER = range(2)  # the rows of ``band_counts``
_AWAY_BELOW = 0.25  # a pencil beam at the mode has less than this share of its gain away from it


@subroutine
def clear(b: ParticleFilterBelief) -> None:
    """Reset both maps' negative log-likelihoods: to 0, or to infinity where no path can be."""
    maps = b.proposals
    for kind in (ALONE, AMONG):
        for band in range(N_BANDS):
            for start in range(0, b.point_prior.size, VECTOR_SIZE):
                if kind == ALONE:
                    prior = load(b.strongest_prior[band, start:])
                else:
                    prior = load(b.point_prior[start:]) * band
                nll = where(prior > 0, 0, math.inf)
                store(maps.nlls[kind, band, start:], nll)
                store(maps.blocked_nlls[kind, band, start:], nll + b.scalars[0].blocked_nll)
        store(maps.least_nlls[kind], broadcast(0))


@subroutine
def add_slot(b: ParticleFilterBelief, slot: int) -> None:
    """Add one measurement's negative log-likelihood to both maps."""
    p, scalars, kept, powers = (
        b.parameters[0],
        b.scalars[0],
        b.measurements[slot],
        b.proposals.by_point,
    )
    value, partner, noise_nll = float(kept.value), float(kept.partner), float(kept.noise_nll)
    if scalars.measurement == IQ:  # the maps know no phase
        y_power = value * value + partner * partner
        value, partner = math.sqrt(y_power), math.log(1 + y_power)
    explained_nll = p.bit_explained_nll if scalars.measurement == ONE_BIT else p.power_explained_nll
    for i, gain in enumerate(b.gains[kept.beam]):
        powers[i] = gain.real**2 + gain.imag**2
    least_alone = least_among = broadcast(math.inf)
    for band in range(N_BANDS):
        snr = b.amplitudes[band * SNRS_PER_BAND + SNRS_PER_BAND // 2] ** 2
        for start in range(0, powers.size, VECTOR_SIZE):
            power = snr * load(powers[start:])
            variance = 1 + p.sidelobe_error_var * snr + _BAND_ERROR_VAR * power
            if scalars.measurement == ONE_BIT:
                nll = bit_nll(power, variance, value, partner, scalars.most_bit_nll)
                is_too_weak = broadcast(partner) > 0
            else:
                nll = power_nll(power, variance, value, partner)
                is_too_weak = power + variance < value * value
            limit = where(is_too_weak, explained_nll, p.cancelled_nll)
            alone = _add_to_map(b, ALONE, band, start, nll, noise_nll)
            among = _add_to_map(b, AMONG, band, start, minimum(nll, limit), noise_nll)
            least_alone, least_among = minimum(least_alone, alone), minimum(least_among, among)
    store(b.proposals.least_nlls[ALONE], least_alone)
    store(b.proposals.least_nlls[AMONG], least_among)


@subroutine
def _add_to_map(
    b: ParticleFilterBelief, kind: int, band: int, start: int, nll: Vector, noise_nll: float
) -> Vector:
    """Add a slot's ``nll`` to some cells of a map, and return their sums."""
    least, blocked = b.proposals.nlls[kind, band], b.proposals.blocked_nlls[kind, band]
    summed = add_slot_nll(b, load(least[start:]), load(blocked[start:]), nll, noise_nll)
    store(least[start:], summed[0])
    store(blocked[start:], summed[1])
    return summed[0]


@subroutine
def refresh(b: ParticleFilterBelief) -> None:
    """Turn both maps' negative log-likelihoods into probabilities."""
    probs = b.proposals.probs
    _mix_in_posterior(b, ALONE, b.strongest_prior, 0.0)
    nobody = broadcast(0)
    for start in range(0, b.point_prior.size, VECTOR_SIZE):
        nobody += load(probs[ALONE, 0, start:])
    b.scalars[0].nobody_draw = _double_total(b, nobody)
    _set_joining_prior(b)
    _mix_in_posterior(b, AMONG, probs[AMONG], b.parameters[0].alone_proposal_share)


@subroutine
def _set_joining_prior(b: ParticleFilterBelief) -> None:
    """Fill the ``AMONG`` map with the prior of a path that joins one at the mode.

    A stronger path away from the mode would make a rival. The moves oversample rivals, so such
    paths are proposed more often too.
    """
    scalars, counts, extras = b.scalars[0], b.proposals.band_counts, b.proposals.by_point
    _count_bands(b)
    extra = scalars.rival_boost ** b.parameters[0].rival_tilt - 1
    for i, gain in enumerate(b.mode_gains):
        extras[i] = extra if gain < _AWAY_BELOW else 0
    for band in range(N_BANDS):
        for start in range(0, b.point_prior.size, VECTOR_SIZE):
            weight = counts[_NEAR, band] + counts[_OVER, band] * load(extras[start:])
            prior = load(b.echo_point_prior[scalars.mode, start:])
            store(b.proposals.probs[AMONG, band, start:], weight * prior)


@subroutine
def _count_bands(b: ParticleFilterBelief) -> None:
    """Count for each band the particles whose strongest path it is near, and those it is over."""
    counts, bands = b.proposals.band_counts, b.vector_scratch
    for band in range(N_BANDS):
        counts[_NEAR, band], counts[_OVER, band] = 1e-3, 0  # so that any band can be proposed
    for block in range(0, len(b.particles), _EVERY):
        store(bands, quotient(strongest_of(b.particles[block])[0].snr_index, SNRS_PER_BAND))
        for top in bands:
            for band in range(
                max(int(top) - _BANDS_UNDER, 1), min(int(top) + _BANDS_OVER, N_BANDS)
            ):
                counts[_NEAR, band] += 1
                counts[_OVER, band] += band > top
    counts[_NEAR, 0] = 0


@subroutine
def _mix_in_posterior(
    b: ParticleFilterBelief, kind: int, prior_map: Singles, alone_share: float
) -> None:
    """Fill a map with a mixture of its prior and its posterior, and sum it for drawing.

    The mixture also takes ``alone_share`` of the finished ``ALONE`` map, but for its band 0.
    """
    nlls, probs = b.proposals.nlls[kind], b.proposals.probs[kind]
    least, row_sums = math.inf, b.proposals.row_sums[kind]
    for nll in b.proposals.least_nlls[kind]:
        least = min(least, nll)
    priors, posteriors = broadcast(0), broadcast(0)
    for band in range(N_BANDS):
        for start in range(0, b.point_prior.size, VECTOR_SIZE):
            prior = load(prior_map[band, start:])
            priors += prior
            posteriors += prior * _fit(load(nlls[band, start:]) - least)
    own_share = 1 - alone_share * (1 - b.scalars[0].nobody_draw)
    prior_share = own_share * b.parameters[0].prior_proposal_share
    per_prior = prior_share / _double_total(b, priors)
    per_posterior = (own_share - prior_share) / _double_total(b, posteriors)
    summed, row = broadcast(0), 0
    for band in range(N_BANDS):
        for start in range(0, b.point_prior.size, VECTOR_SIZE):
            fit = _fit(load(nlls[band, start:]) - least)
            prob = load(prior_map[band, start:]) * (per_prior + per_posterior * fit)
            if band > 0:
                prob += alone_share * load(b.proposals.probs[ALONE, band, start:])
            summed += prob
            store(probs[band, start:], prob)
            store(row_sums[row], summed)
            row += 1
    running = 0.0
    for column in range(VECTOR_SIZE):
        running += row_sums[-1, column]
        b.proposals.column_sums[kind, column] = running


@subroutine
def _double_total(b: ParticleFilterBelief, values: Vector) -> float:
    """Return the sum of a vector's entries, in double precision."""
    store(b.vector_scratch, values)
    summed = 0.0
    for value in b.vector_scratch:
        summed += value
    return summed


@subroutine
def _fit(nll: Vector) -> Vector:
    """Return about ``exp(-nll)``, by writing its logarithm into a float's bits."""
    nats = minimum(maximum(nll, 0), _MOST_NATS)
    return from_bits(127 * 2**23 - nats * (2**23 / math.log(2)))


@subroutine
def draw_path(b: ParticleFilterBelief, kind: int) -> Path:
    """Draw paths from a map, whose cells are laid out as rows of vectors: a column, then a row."""
    wanted, column = uniforms(b) * b.proposals.column_sums[kind, -1], broadcast(0)
    for summed in b.proposals.column_sums[kind]:
        column = where(wanted >= summed, column + 1, column)
    row, rows_per_band = (
        _draw_row(b, b.proposals.row_sums[kind], column),
        b.point_prior.size // VECTOR_SIZE,
    )
    band = quotient(row, rows_per_band)
    snr_index = where(band > 0, band * SNRS_PER_BAND + below(b, SNRS_PER_BAND), 0)
    return Path((row - band * rows_per_band) * VECTOR_SIZE + column, snr_index, below(b, N_PHASES))


@subroutine
def _draw_row(b: ParticleFilterBelief, sums: Singles, column: Vector) -> Vector:
    """Draw a row for each column, by binary search in ``sums``, the cumulative probabilities."""
    wanted, row, n_rows = uniforms(b) * take(sums, len(sums) - 1, column), broadcast(0), len(sums)
    while n_rows > 1:
        half = n_rows // 2
        row = where(take(sums, row + (half - 1), column) > wanted, row, row + half)
        n_rows -= half
    return row


@subroutine
def proposal_prob(b: ParticleFilterBelief, kind: int, path: Path) -> Vector:
    """Return the probability that ``draw_path`` gives a path's point and nonzero SNR index."""
    band = quotient(path.snr_index, SNRS_PER_BAND)
    return take(b.proposals.probs, kind, band, path.point) * (1 / SNRS_PER_BAND)
