"""An array response in the form that kernels read."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from hardware.array.response import ArrayResponse, LineArray, TabulatedArray
from hardware.support.jit import inner
from hardware.support.ndtypes import Complexes, Floats


class Manifold(NamedTuple):
    """A line array's spacing, or else a table."""

    spacing_wavelengths: float  # 0 for a table
    angles_rad: Floats
    rows: Complexes


def manifold_of(response: ArrayResponse) -> Manifold:
    """Return ``response`` for kernels. One of a user's own kind is tabulated every 0.05°."""
    if isinstance(response, LineArray):
        return Manifold(float(response.spacing_wavelengths), np.zeros(0), np.zeros((0, 0), complex))
    if not isinstance(response, TabulatedArray):
        angles_rad = np.linspace(*response.range_rad, 3601)
        response = TabulatedArray(angles_rad, response.at(angles_rad))
    return Manifold(0.0, response.angles_rad, response.rows)


@inner
def add_path(m: Manifold, angle_rad: float, gain: complex, vector: Complexes) -> None:
    """Add ``gain · a(angle)`` to ``vector``."""
    if m.spacing_wavelengths > 0:
        turn = cmath.rect(1.0, 2 * math.pi * m.spacing_wavelengths * math.sin(angle_rad))
        for n in range(vector.size):
            vector[n] += gain
            gain *= turn
        return
    below, above = 0, m.angles_rad.size - 1
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (middle, above) if m.angles_rad[middle] <= angle_rad else (below, middle)
    fraction = (angle_rad - m.angles_rad[below]) / (m.angles_rad[above] - m.angles_rad[below])
    fraction = min(max(fraction, 0.0), 1.0)
    for n in range(vector.size):
        vector[n] += gain * ((1 - fraction) * m.rows[below, n] + fraction * m.rows[above, n])


@inner
def beam_output(weights: Complexes, vector: Complexes) -> complex:
    """Return ``wᴴx``."""
    real = imag = 0.0
    for n in range(vector.size):
        real += weights[n].real * vector[n].real + weights[n].imag * vector[n].imag
        imag += weights[n].real * vector[n].imag - weights[n].imag * vector[n].real
    return complex(real, imag)
