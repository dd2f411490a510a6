"""From raw samples to a pilot's complex amplitude and the noise floor. Pure computation.

The window is a flat-top one (HFT90D of Heinzel, Rüdiger and Schilling, 2002). A tone half a bin
off loses 0.01 dB, and sidelobes start 90 dB down and fall from there, so a strong pilot lifts
neither the floor nor another pilot. The price is a noise bandwidth of 3.9 bins.
"""

import functools

import numpy as np
from numpy.typing import ArrayLike

from hardware.phaser.frequency_plan import BIN_HZ, FLAT_HZ, N_SAMPLES, SAMPLE_RATE_HZ
from hardware.support.ndtypes import Bools, Complexes, Floats

LOBE_BINS = 5
"""Half the width of the window's main lobe."""
DC_GUARD_HZ = 250e3
STRONG = 30.0
"""Noise alone passes this many times the floor in one bin of 10¹³."""
_COSINE_TERMS = (1.0, -1.942604, 1.340318, -0.440811, 0.043097)
_CLIPS_AT = 2047


@functools.cache
def window() -> Floats:
    """Return the window, scaled so that a tone reads as its own amplitude."""
    turn = 2 * np.pi * np.arange(N_SAMPLES) / N_SAMPLES
    return np.cos(np.outer(turn, np.arange(len(_COSINE_TERMS)))) @ _COSINE_TERMS / N_SAMPLES


@functools.cache
def frequencies_hz() -> Floats:
    """Return the rising baseband frequency of each bin of ``spectrum``."""
    return (np.arange(N_SAMPLES, dtype=np.float64) - N_SAMPLES // 2) * BIN_HZ


@functools.cache
def usable() -> Bools:
    """Return which bins lie in the receiver's flat band and off the DC spike."""
    return (np.abs(frequencies_hz()) > DC_GUARD_HZ) & (np.abs(frequencies_hz()) < FLAT_HZ)


def spectrum(samples: Complexes) -> Floats:
    """Return the power in each bin, for each row of samples."""
    return np.fft.fftshift(np.abs(np.fft.fft(samples * window())) ** 2, axes=-1)


def tone_filters(tones_hz: ArrayLike) -> Complexes:
    """Return ``(N_SAMPLES, n_tones)``, such that ``samples @ filters`` reads each frequency."""
    cycles = np.outer(np.arange(N_SAMPLES), np.asarray(tones_hz) / SAMPLE_RATE_HZ)
    return np.asarray(window()[:, None] * np.exp(-2j * np.pi * cycles))


def peak_counts(samples: Complexes) -> Floats:
    """Return the largest I or Q value of each row."""
    return np.abs(samples.view(np.float64)).max(axis=-1)


def is_clipped(samples: Complexes) -> bool:
    """Whether a 12-bit converter has hit its end."""
    return bool(peak_counts(samples).max() >= _CLIPS_AT)


def widened(bins: Bools) -> Bools:
    """Return the marked bins with a main lobe's width around each."""
    return np.convolve(bins, np.ones(2 * LOBE_BINS + 1), "same") > 0


def noise_floor(mean_powers: Floats) -> float:
    """Return a bin's noise power, from the mean of some tens of spectra. Lines are left out."""
    lines = mean_powers > 2 * np.median(mean_powers[usable()])
    quiet = usable() & ~widened(lines)
    return float(np.mean(mean_powers[quiet]) if quiet.any() else np.median(mean_powers[usable()]))


def line_centre_hz(powers: Floats, peak_bin: int) -> float:
    """Return a line's frequency as its centre of power, since a flat top has no sharp peak."""
    lobe = slice(max(peak_bin - LOBE_BINS, 0), peak_bin + LOBE_BINS + 1)
    return float(powers[lobe] @ frequencies_hz()[lobe] / powers[lobe].sum())
