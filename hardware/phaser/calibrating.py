"""Measuring a calibration from a source at a known place.

No phase holds between captures, but the two Pluto inputs are sampled together. So each element
is measured against one of the other sub-array, and the source's level and phase cancel.
"""

import datetime
from typing import NamedTuple

import numpy as np

from hardware.calibration import ShowProgress, quiet
from hardware.findings import DEAD_LOSS_DB
from hardware.phaser.calibration import Calibration
from hardware.phaser.codes import (
    CURVE_CODES,
    FULL_GAIN,
    N_ELEMENTS,
    PLUTO_INPUT,
    RegisterCodes,
    full_gain,
)
from hardware.phaser.geometry import spherical_wave
from hardware.phaser.startup import NoToneError
from hardware.phaser.tuned_radio import TunedRadio
from hardware.pilot.elements import element_losses_db
from hardware.pilot.wavefront import bearing
from hardware.support.errors import HiepmError
from hardware.support.ndtypes import Complexes, Floats

LEAST_SNR_DB = 15.0
_N_ELEMENT_LOOKS = 8
WORST_RESIDUAL = 0.15
_WIDEST_SPREAD_DB = 9.0
_HALF = N_ELEMENTS // 2


class PoorFitError(HiepmError):
    """The measurements cannot give a calibration to rely on."""


def element_snrs_db(receiver: TunedRadio) -> Floats:
    """Return the first pilot's SNR through each element alone."""
    powers, noise = receiver.element_powers(_N_ELEMENT_LOOKS)
    return 10 * np.log10(np.maximum(powers / noise, 0.1))[:, 0]


def element_faults(snrs_db: Floats, limit_db: float) -> str | None:
    """Name the elements or sub-array whose loss is over a limit and say what to do, or None."""
    weak = element_losses_db(10 ** (snrs_db / 10), _N_ELEMENT_LOOKS) > limit_db
    for first in (0, _HALF):
        if weak[first : first + _HALF].all():
            apart_db = np.ptp(snrs_db.reshape(2, _HALF).max(axis=1))
            return (
                f"elements {first + 1} to {first + _HALF} are all {apart_db:.0f} dB weak. Check "
                f"the cable to the Pluto's input RX{PLUTO_INPUT[first] + 1}"
            )
    if not weak.any():
        return None
    *most, last = map(str, np.flatnonzero(weak) + 1)
    names = f"elements {', '.join(most)} and {last} are" if most else f"element {last} is"
    return (
        f"{names} dead or over {limit_db:g} dB weak. An echo can do that, so clear the "
        "space in front of the array and move the source; if it stays, the board is faulty"
    )


def _ratio(receiver: TunedRadio, codes: RegisterCodes, element: int) -> complex:
    """Return the first pilot at an element's Pluto input over that at the other input."""
    heard = receiver.listen(codes)
    if heard.clipped:
        raise PoorFitError("the Pluto clips. Lower radio.rx_gain_db, or move the source back")
    own = PLUTO_INPUT[element]
    return complex(heard.amplitudes[own, 0] / (heard.amplitudes[1 - own, 0] or 1e-9))


class Wavefront(NamedTuple):
    """The first pilot at each element, board errors included, up to one complex factor."""

    values: Complexes
    residual: float
    """The rms relative misfit of the 16 pairs measured, which 7 numbers should explain."""


def measure_wavefront(receiver: TunedRadio, progress: ShowProgress = quiet) -> Wavefront:
    """Measure every element of one sub-array against every element of the other."""
    steps = np.arange(0, 128, 16)
    ratios = np.zeros((_HALF, _HALF), complex)
    for i, j in np.ndindex(ratios.shape):
        turned = np.arange(N_ELEMENTS) == i
        seen = [_ratio(receiver, full_gain([i, _HALF + j], step * turned), i) for step in steps]
        # The real part peaks at the phase that aligns the pair, whichever way the mixers turn it.
        ratios[i, j] = 2 * np.mean(np.real(seen) * np.exp(2j * np.pi * steps / 128))
        progress("Element gains and phases", (_HALF * i + j + 1) / ratios.size)
    left, strengths, right = np.linalg.svd(ratios)
    values = np.concatenate([strengths[0] * left[:, 0], 1 / right[0]])
    fitted = values[:_HALF, None] / values[_HALF:]
    return Wavefront(values, float(np.sqrt(np.mean(np.abs(ratios / fitted - 1) ** 2))))


def _measure_gain_curve(receiver: TunedRadio, progress: ShowProgress) -> tuple[Floats, float]:
    """Return the gain in dB at ``CURVE_CODES``, and the attenuator's, averaged over elements."""
    settings = [*((code, False) for code in CURVE_CODES), (FULL_GAIN, True)]
    amplitudes = np.zeros((N_ELEMENTS, len(settings)))
    for n in range(N_ELEMENTS):
        for k, (code, attenuated) in enumerate(settings):
            codes = full_gain([n, (n + _HALF) % N_ELEMENTS])
            codes.gain[n], codes.attenuated[n] = code, attenuated
            amplitudes[n, k] = abs(_ratio(receiver, codes, n))
        progress("Gain curve", (n + 1) / N_ELEMENTS)
    levels_db = 20 * np.log10(np.mean(amplitudes / amplitudes[:, -2:-1], axis=0))
    if levels_db[0] > -6 or levels_db[-1] > -3:
        raise PoorFitError("the gain codes or the attenuators have no effect. Power-cycle the kit")
    levels_db = levels_db.clip(-60, 0)
    return np.maximum.accumulate(levels_db[:-1]), float(levels_db[-1])


def _expected(receiver: TunedRadio, angle_deg: float, range_m: float) -> Complexes:
    wave = spherical_wave(receiver.carrier_hz, np.deg2rad(angle_deg), range_m)
    return wave[::-1] if receiver.radio.mirror else wave


def _check_source(receiver: TunedRadio, dead_loss_db: float) -> float:
    """Return the SNR of one element alone, having refused a weak source or a dead element."""
    snrs_db = element_snrs_db(receiver)
    if snrs_db.max() < 6:
        raise NoToneError(f"within 4 MHz of {receiver.carrier_hz / 1e9:.4f} GHz")
    if snrs_db.max() > LEAST_SNR_DB and (fault := element_faults(snrs_db, dead_loss_db)):
        raise PoorFitError(fault)
    if snrs_db.min() < LEAST_SNR_DB:
        raise PoorFitError(
            f"the source is too weak: an element hears it at {snrs_db.min():.0f} dB, and "
            f"{LEAST_SNR_DB:g} dB is needed. Aim it at the array, or bring it closer"
        )
    return float(np.median(snrs_db))


def calibrate(
    receiver: TunedRadio,
    angle_deg: float,
    range_m: float,
    progress: ShowProgress = quiet,
    dead_loss_db: float = DEAD_LOSS_DB,
) -> Calibration:
    """Return the corrections that make a source at this place look as it should."""
    snr_db = _check_source(receiver, dead_loss_db)
    wavefront = measure_wavefront(receiver, progress)
    curve: dict[str, object] = {}
    if snr_db >= 35:  # with less, the lowest codes would sink into the noise
        curve_db, attenuator_db = _measure_gain_curve(receiver, progress)
        curve = {"gain_curve_db": _rounded(curve_db, 2), "attenuator_db": round(attenuator_db, 2)}
    again = measure_wavefront(receiver, lambda _, done: progress("Repeating, as a check", done))
    drift = again.values / wavefront.values
    residual = max(wavefront.residual, again.residual, float(np.std(drift / drift.mean())))
    if not residual <= WORST_RESIDUAL:
        raise PoorFitError(
            f"the measurements disagree by {residual:.0%}, and {WORST_RESIDUAL:.0%} is the limit. "
            "Put the source on a stand, and keep people still and out of the way"
        )
    errors = wavefront.values * np.sqrt(drift / drift.mean())
    errors /= _expected(receiver, angle_deg, range_m)
    levels_db = 20 * np.log10(np.abs(errors))
    inputs_db = np.array([levels_db[i == PLUTO_INPUT].mean() for i in (0, 1)])
    levels_db -= inputs_db[PLUTO_INPUT]
    if np.ptp(levels_db) > _WIDEST_SPREAD_DB:
        raise PoorFitError(
            f"the elements differ by {np.ptp(levels_db):.0f} dB; ADI's factory test allows 6. "
            "A strong echo does that: move the kit and the source away from walls and metal"
        )
    return Calibration(
        channel_db=tuple(_rounded(inputs_db.max() - inputs_db, 2)),  # type: ignore[arg-type]
        gain=_rounded(10 ** ((levels_db.min() - levels_db) / 20), 4),
        phase_deg=_rounded(np.angle(errors / errors[0], deg=True), 2),
        carrier_hz=round(receiver.carrier_hz, -3),
        if_hz=receiver.tuning.rx_lo_hz,
        rx_gain_db=receiver.gain_db,
        date=datetime.datetime.now(datetime.UTC).replace(microsecond=0),
        angle_deg=angle_deg,
        range_m=range_m,
        mirror=receiver.radio.mirror,
        snr_db=round(snr_db, 1),
        **curve,  # type: ignore[arg-type]
    )


def _rounded(values: Floats, n_digits: int) -> tuple[float, ...]:
    return tuple((np.round(values, n_digits) + 0.0).tolist())


def corrected(receiver: TunedRadio, calibration: Calibration, wavefront: Wavefront) -> Complexes:
    """Return a wavefront as the ``x`` of the nominal response, with the board's errors out."""
    input_gains = calibration.input_gains()[PLUTO_INPUT]
    values = wavefront.values * input_gains / calibration.element_errors()
    return values[::-1] if receiver.radio.mirror else values


def verify(
    receiver: TunedRadio,
    calibration: Calibration,
    angle_deg: float,
    progress: ShowProgress = quiet,
    dead_loss_db: float = DEAD_LOSS_DB,
) -> float:
    """Return the bearing found for a source at a second angle, or refuse the calibration."""
    _check_source(receiver, dead_loss_db)
    wavefront = measure_wavefront(receiver, lambda _, done: progress("Verifying", done))
    found_deg, loss_db = bearing(receiver.response, corrected(receiver, calibration, wavefront))
    if abs(found_deg - angle_deg) <= 5 and loss_db <= 1:
        return found_deg
    advice = "Check both angles, and move the kit and the source away from walls and metal"
    first, second, found = np.sin(np.deg2rad([calibration.angle_deg, angle_deg, found_deg]))
    if abs(found - (2 * first - second)) < 0.1 < abs(found - second):
        mirror = str(not calibration.mirror).lower()
        advice = f"Left and right are swapped: set radio.mirror = {mirror}"
    raise PoorFitError(
        f"the source at {angle_deg:g}° was found at {found_deg:.1f}°, with a beam {loss_db:.1f} dB "
        f"short of full gain (the limits are 5° and 1 dB). {advice}"
    )
