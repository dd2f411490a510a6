"""How badly a channel fits what was heard: its *cost*, minus the log likelihood, as an integer.

A beam hears ``s = Σ c_k wᴴa_k`` in Gaussian noise of variance
``σ² = 1 + sidelobe_error_var · Σ|c_k|² + mainlobe_error_var · |s|²``. The Rice distribution of the
result is replaced by fits that need only arithmetic.

Everything here is exactly rounded or an integer. One comparison that came out otherwise would send
a particle another way, and a recording would then not verify on another processor.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bs_node.search.estimate import IQ, ONE_BIT
from bs_node.search.models.paths.state import LEVEL, PHASE, POINT, SLOTS_PER_BLOCK, PathsBelief
from hardware.support.jit import exact

UNITS_PER_NAT = 256
VALUE, PARTNER, USED = range(3)
"""The rows of the readings. A bit keeps ``√threshold`` and ±1 for loud or quiet, a power its root
and its logarithm, and ``iq`` its two parts. ``USED`` is 0 for a slot still to come."""

_F = np.float32
_STRAY_COST = _F(8.0)  # a power or an IQ value may be a stray, whatever the channel
_LOUDEST_POWER = 10**9.5  # a reading over this says no more than that it is far too strong


@exact
def note_reading(b: PathsBelief, slot: int, threshold: float, y: complex) -> None:
    """Put a measurement in a column of the round's readings."""
    readings, power = b.heard.readings, y.real**2 + y.imag**2
    if b.scalars[0].measurement == ONE_BIT:
        value, partner = math.sqrt(max(threshold, 1.0)), 1.0 if power > threshold else -1.0
    elif b.scalars[0].measurement == IQ:
        scale = math.sqrt(_LOUDEST_POWER / max(power, _LOUDEST_POWER))
        value, partner = scale * y.real, scale * y.imag
    else:
        power = min(power, _LOUDEST_POWER)
        value, partner = math.sqrt(power), math.log(1 + power)
    readings[VALUE, slot], readings[PARTNER, slot], readings[USED, slot] = value, partner, 1


@exact
def rough_log(x: np.float32) -> np.float32:
    """Return ``ln x`` to within 0.01, from the bits of x."""
    bits = _F(x).view(np.int32)
    fraction = _F(np.int32(bits & 0x7FFFFF)) * _F(2**-23)
    log2 = _F(np.int32(bits)) * _F(2**-23) - _F(127) + _F(0.346) * fraction * (_F(1) - fraction)
    return _F(math.log(2)) * log2


@exact
def bit_cost(
    power: np.float32, variance: np.float32, root: np.float32, sign: np.float32, most: np.float32
) -> np.float32:
    """Return minus the log chance of a bit, in nats and at most ``most``.

    With ``r = root / σ``, a 1 has the chance ``Φ(√2 (√(|s|²/σ² + 1/4) - r + 1/(8r)))``, and
    ``-ln Φ(z) ≈ 0.04 (u³ + u²)`` for ``u = max(2.3 - z, 0)``.
    """
    excess = np.sqrt(power + _F(0.25) * variance) - root + _F(0.125) * variance / root
    u = max(_F(2.3) - sign * excess * np.sqrt(_F(2) / variance), _F(0))
    return min(_F(0.04) * u * u * (u + _F(1)), most)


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
    cost = gap * gap * per_variance + rough_log(variance * np.sqrt(spread)) - log_power
    return min(cost, _STRAY_COST)


@exact
def _iq_cost(
    gap_real: np.float32, gap_imag: np.float32, variance: np.float32, heard: np.float32
) -> np.float32:
    """Return minus the log density of an IQ value of power ``heard``, up to a constant."""
    distance = (gap_real * gap_real + gap_imag * gap_imag) / variance
    return min(distance + rough_log(variance / (_F(1) + heard)), _STRAY_COST)


@exact
def path_gain(b: PathsBelief, path: NDArray[np.int16]) -> tuple[np.float32, np.float32]:
    """Return the real and imaginary parts of a path's complex amplitude."""
    amplitude, turn = b.amplitudes[np.uint16(path[LEVEL])], b.turns[np.uint16(path[PHASE])]
    return amplitude * turn[0], amplitude * turn[1]


@exact
def channel_cost(b: PathsBelief, channel: NDArray[np.int16]) -> int:
    """Return the cost of the whole round for one channel, ``(n_paths, 3)``."""
    p, heard, measurement = b.parameters[0], b.heard, b.scalars[0].measurement
    n_blocks = (min(b.scalars[0].n_heard, heard.beams.size) - 1) // SLOTS_PER_BLOCK + 1
    n_slots, reals, imags = n_blocks * SLOTS_PER_BLOCK, b.signal[0], b.signal[1]
    for t in range(n_slots):
        reals[t] = imags[t] = 0
    arriving = _F(0)
    for k in range(len(channel)):
        if channel[k, LEVEL]:
            re, im = path_gain(b, channel[k])
            arriving += re * re + im * im
            point = np.uint16(channel[k, POINT])
            gains_re, gains_im = heard.gains[point, 0], heard.gains[point, 1]
            for t in range(n_slots):
                reals[t] += re * gains_re[t] - im * gains_im[t]
                imags[t] += re * gains_im[t] + im * gains_re[t]
    floor, ripple = _F(1) + _F(p.sidelobe_error_var) * arriving, _F(p.mainlobe_error_var)
    values, partners, used = heard.readings[VALUE], heard.readings[PARTNER], heard.readings[USED]
    total, most = np.int32(0), _F(b.scalars[0].flip_cost)
    for t in range(n_slots):
        power = reals[t] * reals[t] + imags[t] * imags[t]
        variance = floor + ripple * power
        if measurement == ONE_BIT:
            cost = bit_cost(power, variance, values[t], partners[t], most)
        elif measurement == IQ:
            loudness = values[t] * values[t] + partners[t] * partners[t]
            cost = _iq_cost(values[t] - reals[t], partners[t] - imags[t], variance, loudness)
        else:
            cost = power_cost(power, variance, values[t], partners[t])
        total = np.int32(total + np.int32(cost * used[t] * _F(UNITS_PER_NAT)))
    return int(total)
