"""Measures how far a room is from the single path that the search assumes."""

import numpy as np

from hardware.findings import Survey
from hardware.phaser import calibrating
from hardware.phaser.calibration import Calibration
from hardware.phaser.codes import GainCurve
from hardware.phaser.tuned_radio import TunedRadio
from hardware.pilot.wavefront import two_paths
from hardware.support.ndtypes import Floats

FAINTEST_ECHO_DB = -20.0
"""Below this, what a calibration leaves over would pass for an echo."""
_SWEPT_DEG = np.arange(-75.0, 76.0)


def survey_room(receiver: TunedRadio, calibration: Calibration) -> Survey:
    """Sweep the beam past a source that stands still, and look for an echo."""
    response = receiver.response
    signal = calibrating.corrected(receiver, calibration, calibrating.measure_wavefront(receiver))
    source_deg, echo_deg, echo_db = two_paths(response, signal)
    order = slice(None, None, -1 if receiver.radio.mirror else 1)
    errors = calibration.element_errors().conj()
    curve = GainCurve(calibration.gain_curve_db, calibration.attenuator_db)
    wanted = response.pencil(np.deg2rad(_SWEPT_DEG))[:, order] / errors
    codes, on_chips = curve.quantise(wanted, may_power_down=True)
    heard = [receiver.listen(codes.row(beam)).amplitudes[:, 0] for beam in range(len(_SWEPT_DEG))]
    measured = np.abs(np.array(heard) @ calibration.input_gains())
    single = np.abs((on_chips * errors)[:, order].conj() @ response.at(np.deg2rad(source_deg)))
    single *= (single**3 @ measured) / (single**3 @ single)  # matched on the main lobe
    stands_out = echo_db > FAINTEST_ECHO_DB
    return Survey(
        _SWEPT_DEG.tolist(),
        _decibels(measured / single.max()),
        _decibels(single / single.max()),
        source_deg,
        round(echo_db, 1) if stands_out else None,
        echo_deg if stands_out else None,
    )


def _decibels(amplitudes: Floats) -> list[float]:
    return list(np.round(20 * np.log10(np.maximum(amplitudes, 1e-5)), 2).tolist())
