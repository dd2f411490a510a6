"""Measures how far a room is from the single path that the search assumes."""

from collections.abc import Iterator

import numpy as np

from hardware.findings import Finding, Survey, failure, passed, warned
from hardware.interfaces import SourceMover
from hardware.phaser import calibrating
from hardware.phaser.calibration import Calibration, describe_echoes
from hardware.phaser.codes import GainCurve
from hardware.phaser.tuned_radio import TunedRadio
from hardware.pilot.wavefront import two_paths
from hardware.support.errors import InputError
from hardware.support.ndtypes import Floats

FAINTEST_ECHO_DB = -20.0
"""Below this, what a calibration leaves over would pass for an echo."""
_SWEPT_DEG = np.arange(-75.0, 76.0)
_LOUD_ECHO_DB = -10.0
_USUAL_RANGE_M = 2.0


def survey_findings(
    receiver: TunedRadio, calibration: Calibration | None, mover: SourceMover, dead_loss_db: float
) -> Iterator[Finding | Survey]:
    """Yield a survey and what it shows. With no calibration, one is made for it and not kept."""
    in_all = ""
    if calibration is None:
        try:
            mover.require("a survey with no calibration")
        except InputError as error:
            yield failure("survey", f"{error}. Board errors would pass for echoes otherwise")
            return
        mover.place(0.0)
        calibration = calibrating.calibrate(
            receiver, 0.0, _USUAL_RANGE_M, dead_loss_db=dead_loss_db, mover=mover
        )
        if calibration.echo_db is None:
            yield failure("survey", "board errors would pass for echoes unless the source moves")
            return
        in_all = f". Over {calibration.n_places} places, {describe_echoes(calibration.echo_db)}"
        mover.nudge(0)
    yield (survey := survey_room(receiver, calibration))
    source = f"source at {survey.source_deg:+.1f}°"
    if survey.echo_db is None:
        yield passed("survey", f"{source}; no echo stands out{in_all}")
        return
    echo = f"{survey.echo_db:.1f} dB, from {survey.echo_deg:+.0f}°"
    detail = f"{source}; the strongest echo is {echo}"
    if survey.echo_db > _LOUD_ECHO_DB:
        yield warned("survey", f"{detail}. Move or cover what reflects there{in_all}")
    else:
        yield passed("survey", detail + in_all)


def survey_room(receiver: TunedRadio, calibration: Calibration) -> Survey:
    """Sweep the beam past a source that stands still, and look for an echo."""
    response = receiver.response
    signal = calibrating.corrected(receiver, calibration, calibrating.measure_wavefront(receiver))
    source_deg, echo_deg, echo_db = two_paths(response, signal)
    order = slice(None, None, -1 if receiver.radio.mirror else 1)
    errors = calibration.element_errors().conj()
    curve = GainCurve(calibration.gain_curve_db, calibration.attenuator_db)
    wanted = response.pencil(np.deg2rad(_SWEPT_DEG))[:, order] / errors
    wanted *= calibration.live(receiver.radio)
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
