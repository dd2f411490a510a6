"""What a check measures on a Phaser's raw signal, ahead of its calibration and any back-off."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from bs_node.check.outcome import WavefrontResidual
from hardware.phaser import calibrating
from hardware.phaser.calibration import Calibration
from hardware.phaser.front_end import PhaserFrontEnd
from hardware.phaser.geometry import response_at
from hardware.support.errors import PeerError
from hardware.support.ndtypes import Complexes, Floats
from sim_backend.truth import TruthSource

T = TypeVar("T")


def element_pass(kit: PhaserFrontEnd) -> tuple[Floats, Floats]:
    """Return each element's SNR from one look, and the gains predicted, which are all 1."""
    powers, noise = _with_recovery(kit, kit.receiver.element_powers)
    return (powers / noise)[:, 0], np.ones(len(powers))


def measure_wavefront(
    kit: PhaserFrontEnd, truth_source: TruthSource | None
) -> WavefrontResidual | None:
    """Return what the calibration leaves, or None if the pilot is too weak, loud or restless."""
    receiver = kit.receiver
    try:
        raw = _with_recovery(kit, lambda: calibrating.measure_wavefront(receiver))
    except calibrating.PoorFitError:
        return None
    if not raw.residual <= calibrating.WORST_RESIDUAL:
        return None
    signal = calibrating.corrected(receiver, kit.calibration or Calibration(), raw)
    wavefront = against_plane_wave(receiver.carrier_hz, signal)
    if truth_source is not None and truth_source.signal(0) is not None:
        wavefront.true_angle_deg = truth_source.angle_deg(0)
    if receiver.radio.mirror:  # elements keep the board's numbers
        wavefront.gain_db.reverse()
        wavefront.phase_deg.reverse()
    return wavefront


def against_plane_wave(carrier_hz: float, signal: Complexes) -> WavefrontResidual:
    """Divide a signal by the nearest plane wave.

    On average an echo ripples the log amplitude as much as the phase, while a calibration that
    has drifted leaves the amplitude flat. So the amplitude's variance is taken off the phases'
    loss: twice, as eight elements are a small sample.
    """
    bearing_deg = calibrating.bearing(carrier_hz, signal)[0]
    left = signal / response_at(carrier_hz).at(np.deg2rad(bearing_deg))
    logs = np.log(left / left.mean())
    loss = -2 * np.log(np.abs(np.exp(1j * logs.imag).mean())) - 2 * logs.real.var()
    return WavefrontResidual(
        bearing_deg=round(bearing_deg, 2),
        gain_db=(20 / np.log(10) * (logs.real - logs.real.mean())).round(2).tolist(),
        phase_deg=np.rad2deg(logs.imag).round(1).tolist(),
        loss_db=round(max(float(10 / np.log(10) * loss), 0.0), 2),
    )


def _with_recovery(kit: PhaserFrontEnd, measure: Callable[[], T]) -> T:
    try:
        return measure()
    except PeerError as error:
        kit.recover(error)
        return measure()
