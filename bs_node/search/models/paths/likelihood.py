"""How badly a channel fits what was heard: its *cost*, minus the log likelihood, as an integer.

A beam hears ``s = Σ c_k wᴴa_k`` in Gaussian noise of variance
``σ² = 1 + sidelobe_error_var · Σ|c_k|² + mainlobe_error_var · |s|²``. The Rice distribution of the
result is replaced by fits, good to 0.2 nat rms, that need only arithmetic. Now and then a slot
fades, and its power is exponential with the same mean. The likelier case is taken.

Everything here is exactly rounded or an integer. One comparison that came out otherwise would send
a particle another way, and a recording would then not verify on another processor.
"""

import math

import numpy as np

from bs_node.search.estimate import IQ, ONE_BIT
from bs_node.search.models.paths.state import (
    LEVEL,
    PHASE,
    POINT,
    SLOTS_PER_BLOCK,
    Channel,
    PathsBelief,
)
from hardware.support.jit import exact, vectorised

UNITS_PER_NAT = 256
VALUE, PARTNER, UNITS, FADE = range(4)
"""The rows of the readings. A bit keeps ``√threshold`` and its ``pull``, a power its root and
its logarithm, and ``iq`` its two parts. ``UNITS`` is those per nat, or 0 for a slot still to come.
``FADE`` is the cost of a fade in that beam."""

_F = np.float32
_STRAY_COST = _F(8.0)  # a power or an IQ value may be a stray, whatever the channel
_LOUDEST_POWER = 10**9.5  # a reading over this says no more than that it is far too strong


@exact
def note_reading(b: PathsBelief, slot: int, threshold: float, y: complex) -> None:
    """Put a measurement in a column of the round's readings."""
    readings, power = b.heard.readings, y.real**2 + y.imag**2
    if b.scalars[0].measurement == ONE_BIT:
        value = math.sqrt(max(threshold, 1.0))
        partner = (1.0 if power > threshold else -1.0) / (8 * value)
    elif b.scalars[0].measurement == IQ:
        scale = math.sqrt(_LOUDEST_POWER / max(power, _LOUDEST_POWER))
        value, partner = scale * y.real, scale * y.imag
    else:
        power = min(power, _LOUDEST_POWER)
        value, partner = math.sqrt(power), math.log(1 + power)
    readings[VALUE, slot], readings[PARTNER, slot] = value, partner
    readings[UNITS, slot] = UNITS_PER_NAT
    readings[FADE, slot] = b.fade_costs[b.heard.beams[slot]]


@exact
def rough_log(x: np.float32) -> np.float32:
    """Return ``ln x`` to within 0.01, from the bits of x."""
    bits = _F(x).view(np.int32)
    fraction = _F(np.int32(bits & 0x7FFFFF)) * _F(2**-23)
    log2 = _F(np.int32(bits)) * _F(2**-23) - _F(127) + _F(0.346) * fraction * (_F(1) - fraction)
    return _F(math.log(2)) * log2


@exact
def _inverse_root(x: np.float32) -> np.float32:
    """Return ``1/√x`` to 0.2%: a guess from the bits of x, and a step of Newton's method."""
    guess = np.int32(0x5F3759DF - (_F(x).view(np.int32) >> 1)).view(np.float32)
    return guess * (_F(1.5) - _F(0.5) * x * guess * guess)


@exact
def bit_cost(
    power: np.float32, variance: np.float32, root: np.float32, pull: np.float32, most: np.float32
) -> np.float32:
    """Return minus the log chance of a bit, in nats and at most ``most``.

    With ``r = root / σ``, a 1 has the chance ``Φ(√2 (√(|s|²/σ² + 1/4) - r + 1/(8r)))``, and
    ``-ln Φ(z) ≈ 0.04 (u³ + u²)`` for ``u = max(2.3 - z, 0)``. ``pull`` is ``1 / (8 root)``, negated
    for a 0.
    """
    excess = np.sqrt(power + _F(0.25) * variance) - root + variance * abs(pull)
    z = excess * _inverse_root(variance) * (_F(2**0.5) if pull > 0 else _F(-(2**0.5)))
    u = max(_F(2.3) - z, _F(0))
    return min(_F(0.04) * u * u * (u + _F(1)), most)


@exact
def _faded_bit_cost(mean_power: np.float32, pull: np.float32) -> np.float32:
    """Return the cost of a bit in a fade, which gives a 0 the chance ``threshold / mean_power``."""
    over_threshold = mean_power * _F(64) * pull * pull
    return max(rough_log(over_threshold), _F(0)) if pull < 0 else _STRAY_COST


@exact
def power_cost(
    power: np.float32, variance: np.float32, root: np.float32, log_power: np.float32
) -> np.float32:
    """Return minus the log density of a power whose root is ``root``, up to a constant.

    The density is ``exp(-(|y| - |s|)²/σ²) / (σ² √S)``, where ``S = (eˣ/I₀(x))²`` at
    ``x = 2|y||s|/σ²`` is about ``max(1 + 3x, 2πx - 1.7)``.
    """
    amplitude, per_variance = np.sqrt(power), _F(1) / variance
    x = _F(2) * root * amplitude * per_variance
    spread = max(_F(1) + _F(3) * x, _F(2 * math.pi) * x - _F(1.7))
    gap = root - amplitude
    scale = _F(0.5) * rough_log(variance * variance * spread) - log_power
    return min(gap * gap * per_variance + scale, _STRAY_COST)


@exact
def _iq_cost(
    gap_real: np.float32, gap_imag: np.float32, variance: np.float32, heard: np.float32
) -> np.float32:
    """Return minus the log density of an IQ value of power ``heard``, up to a constant."""
    distance = (gap_real * gap_real + gap_imag * gap_imag) / variance
    return min(distance + rough_log(variance / (_F(1) + heard)), _STRAY_COST)


@exact
def path_gain(b: PathsBelief, channel: Channel, k: int) -> tuple[np.float32, np.float32]:
    """Return the real and imaginary parts of path k's complex amplitude."""
    amplitude, phase = b.amplitudes[channel[k, LEVEL]], channel[k, PHASE]
    return amplitude * b.turns[phase, 0], amplitude * b.turns[phase, 1]


@exact
def round_cost(b: PathsBelief, channel: Channel) -> int:
    """Return the cost of all the slots that the round has kept."""
    n_blocks = (min(b.scalars[0].n_heard, b.heard.beams.size) - 1) // SLOTS_PER_BLOCK + 1
    return slots_cost(b, channel, 0, n_blocks * SLOTS_PER_BLOCK)


@vectorised
def slots_cost(b: PathsBelief, channel: Channel, start: int, stop: int) -> int:
    """Return the cost of a range of slots. The paths are written out, to make one vector loop."""
    p, gains, readings = b.parameters[0], b.heard.gains, b.heard.readings
    re0, im0 = path_gain(b, channel, 0)
    re1, im1 = path_gain(b, channel, 1)
    re2, im2 = path_gain(b, channel, 2)
    re3, im3 = path_gain(b, channel, 3)
    g0, g1 = gains[channel[0, POINT]], gains[channel[1, POINT]]
    g2, g3 = gains[channel[2, POINT]], gains[channel[3, POINT]]
    arriving = re0 * re0 + im0 * im0 + re1 * re1 + im1 * im1
    arriving += re2 * re2 + im2 * im2 + re3 * re3 + im3 * im3
    floor, ripple = _F(1) + _F(p.sidelobe_error_var) * arriving, _F(p.mainlobe_error_var)
    total, most, measurement = np.int32(0), _F(b.scalars[0].flip_cost), b.scalars[0].measurement
    for t in range(start, stop):
        real = re0 * g0[0, t] - im0 * g0[1, t] + (re1 * g1[0, t] - im1 * g1[1, t])
        real += re2 * g2[0, t] - im2 * g2[1, t] + (re3 * g3[0, t] - im3 * g3[1, t])
        imag = re0 * g0[1, t] + im0 * g0[0, t] + (re1 * g1[1, t] + im1 * g1[0, t])
        imag += re2 * g2[1, t] + im2 * g2[0, t] + (re3 * g3[1, t] + im3 * g3[0, t])
        power, value, partner = real * real + imag * imag, readings[VALUE, t], readings[PARTNER, t]
        variance = floor + ripple * power
        if measurement == ONE_BIT:
            cost = bit_cost(power, variance, value, partner, most)
            faded = _faded_bit_cost(power + variance, partner)
        elif measurement == IQ:
            loudness = value * value + partner * partner
            cost = _iq_cost(value - real, partner - imag, variance, loudness)
            faded = _iq_cost(value, partner, power + variance, loudness)
        else:
            cost = power_cost(power, variance, value, partner)
            faded = value * value / (power + variance) + rough_log(power + variance) - partner
        cost = min(cost, readings[FADE, t] + faded)
        total = np.int32(total + np.int32(cost * readings[UNITS, t]))
    return int(total)
