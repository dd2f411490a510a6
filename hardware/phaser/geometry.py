"""Where the Phaser's elements are, and what a source at a finite range looks like to them."""

import numpy as np

from hardware.array.response import LineArray
from hardware.phaser.codes import N_ELEMENTS
from hardware.support.ndtypes import Complexes

SPACING_M = 0.014
"""By the board's documents. pyadi-iio's ``element_spacing`` of 15 mm is wrong."""
NEAR_FIELD_M = 1.0
_LIGHT_M_PER_S = 299_792_458


def response_at(carrier_hz: float) -> LineArray:
    """Return the nominal response at a carrier."""
    return LineArray(N_ELEMENTS, SPACING_M * carrier_hz / _LIGHT_M_PER_S)


def spherical_wave(carrier_hz: float, angle_rad: float, range_m: float) -> Complexes:
    """Return what each element receives from a point. Far away, this tends to the response."""
    places_m = SPACING_M * (np.arange(N_ELEMENTS) - (N_ELEMENTS - 1) / 2)
    distances_m = np.sqrt(range_m**2 - 2 * range_m * places_m * np.sin(angle_rad) + places_m**2)
    delay_s = (distances_m - range_m) / _LIGHT_M_PER_S
    return range_m / distances_m * np.exp(-2j * np.pi * carrier_hz * delay_s)
