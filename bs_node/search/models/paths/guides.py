"""Where to draw new paths: two maps over band and point, which follow what the round has heard.

``ALONE`` is the posterior of a path that has the room to itself. ``AMONG`` is for a path that
joins others, which may explain a loud slot or cancel it in a quiet one. The maps only propose. A
move allows for the chance of its proposal, so they change how soon particles find a channel, and
not how likely it is held to be.
"""

import numpy as np

from bs_node.search.estimate import IQ, ONE_BIT
from bs_node.search.models.paths.likelihood import (
    PARTNER,
    UNITS_PER_NAT,
    VALUE,
    bit_cost,
    power_cost,
    rough_log,
)
from bs_node.search.models.paths.state import (
    LEVEL,
    LEVELS_PER_BAND,
    N_BANDS,
    PathsBelief,
    strongest_of,
)
from hardware.support.jit import exact, vectorised
from hardware.support.rng import uniform

ALONE, AMONG = range(2)

_F = np.float32
_BAND_ERROR_VAR = _F(0.03)  # a band's middle stands for levels up to 1.5 dB away
_FINE_BITS = 48
_FINE = _F(2**_FINE_BITS)
_MOST_NATS = _F(30)
_EVERY = 8  # one particle in this many says how strong that is
_BANDS_UNDER, _BANDS_OVER = 6, 4  # a new path is drawn this near to the particles' strongest


@exact
def clear(b: PathsBelief) -> None:
    """Forget what was heard."""
    for costs in b.guides.costs:
        for i in range(costs.size):
            costs[i] = 0


@vectorised
def add_slot(b: PathsBelief, beam: int, slot: int) -> None:
    """Add one slot's cost to both maps."""
    p, measurement, gains, powers = (
        b.parameters[0],
        b.scalars[0].measurement,
        b.gains,
        b.beam_powers,
    )
    value, partner = b.heard.readings[VALUE, slot], b.heard.readings[PARTNER, slot]
    if measurement == IQ:  # the maps know no phase
        loudness = value * value + partner * partner
        value, partner = np.sqrt(loudness), rough_log(_F(1) + loudness)
    n_points, most = gains.shape[1], _F(b.scalars[0].flip_cost)
    for i in range(n_points):
        powers[i] = gains[beam, i].real ** 2 + gains[beam, i].imag ** 2
    cancelled, explained = _F(p.cancelled_cost), _F(p.explained_cost)
    for band in range(N_BANDS):
        snr = b.amplitudes[band * LEVELS_PER_BAND + LEVELS_PER_BAND // 2] ** 2
        floor = _F(1) + _F(p.sidelobe_error_var) * snr
        start = band * b.mass.size
        alone, among = b.guides.costs[ALONE, start:], b.guides.costs[AMONG, start:]
        for i in range(n_points):
            power = snr * powers[i]
            variance = floor + _BAND_ERROR_VAR * power
            if measurement == ONE_BIT:
                cost = bit_cost(power, variance, value, partner, most)
                too_quiet = partner > 0
            else:
                cost = power_cost(power, variance, value, partner)
                too_quiet = power + variance < value * value
            alone[i] += np.int32(cost * _F(UNITS_PER_NAT))
            limit = explained if too_quiet else cancelled
            among[i] += np.int32(min(cost, limit) * _F(UNITS_PER_NAT))


@exact
def refresh(b: PathsBelief) -> None:
    """Turn both maps' costs into chances, and draw a sample from each."""
    near = b.guides.band_counts
    for band in range(N_BANDS):
        near[band] = 1e-3
    for i in range(0, len(b.particles), _EVERY):
        strongest = b.particles[i, strongest_of(b.particles[i]), LEVEL] // LEVELS_PER_BAND
        for band in range(max(strongest - _BANDS_UNDER, 1), min(strongest + _BANDS_OVER, N_BANDS)):
            near[band] += 1
    near[0] = 0
    chances, point_prior = b.guides.chances, b.directions.prior
    for band in range(N_BANDS):
        start = band * b.mass.size
        alone, among = chances[ALONE, start:], chances[AMONG, start:]
        for i in range(point_prior.size):
            alone[i], among[i] = b.strongest_prior[band, i], _F(near[band]) * point_prior[i]
    for kind in (ALONE, AMONG):
        _weigh_and_draw(b, kind)


@exact
def _weigh_and_draw(b: PathsBelief, kind: int) -> None:
    """Replace a map's prior by a mixture of that and its posterior, and sample it evenly."""
    costs, chances = b.guides.costs[kind], b.guides.chances[kind]
    least, most = np.int32(2**31 - 1), np.int32(2**31 - 1)
    for i in range(costs.size):
        least = min(least, costs[i] if chances[i] > 0 else most)
    # Whole numbers add up to the same in any order, so these sums can be done many at a time.
    prior_total = posterior_total = np.int64(0)
    for i in range(costs.size):
        prior_total += np.int64(chances[i] * _FINE)
        posterior_total += np.int64(chances[i] * _fit(costs[i] - least) * _FINE)
    unguided = b.parameters[0].unguided_share if posterior_total else 1.0
    per_prior = _F(unguided * _FINE / float(prior_total))
    per_posterior = _F((1 - unguided) * _FINE / max(float(posterior_total), 1.0))
    for i in range(costs.size):
        chances[i] *= per_prior + per_posterior * _fit(costs[i] - least)
    draws = b.guides.draws[kind]
    for k in range(draws.size):
        draws[k] = 0
    due, last = np.int64(uniform(b.streams, 0) * _FINE), 0
    for i in range(costs.size):  # mark where each cell's draws start, and then fill in between
        draws[min(due >> _FINE_BITS, draws.size - 1)] = i
        due += np.int64(chances[i] * _F(draws.size - 1) * _FINE)
    for k in range(draws.size):
        last = draws[k] = max(last, draws[k])


@exact
def _fit(cost: int) -> np.float32:
    """Return about ``exp(-cost)``, by writing its logarithm into a float's bits."""
    nats = min(max(_F(cost), _F(0)) * _F(1 / UNITS_PER_NAT), _MOST_NATS)
    return np.int32(_F(127 * 2**23) - nats * _F(2**23 / np.log(2))).view(np.float32)
