"""Checks a kit, from the libraries outwards. Each failure says what to do."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata
from typing import Literal

import numpy as np

from bs_node.backends.phaser import calibration_of, require_uris
from bs_node.rig.operator import Operator, open_receiver
from bs_node.rig.survey import Survey, survey_room
from bs_node.scenario.types import Scenario
from hardware.phaser import calibrating, connecting, startup
from hardware.phaser.calibration import Calibration
from hardware.phaser.codes import N_ELEMENTS, RegisterCodes
from hardware.phaser.tuned_radio import TunedRadio
from hardware.support.errors import HiepmError
from hardware.support.ndtypes import Floats

_N_TIMED_SLOTS = 100
_SIDE_DEG = 20.0
_LOUD_ECHO_DB = -10.0
_DEEPEST_FADE_DB = 25.0


@dataclass(frozen=True)
class Finding:
    """The outcome of one check."""

    check: str
    status: Literal["ok", "warn", "fail"]
    detail: str
    exit_status: int = 0


def _failed(check: str, cause: HiepmError | str) -> Finding:
    return Finding(check, "fail", str(cause), getattr(cause, "exit_status", 1))


class Doctor:
    """Iterate over ``examine`` for the findings. ``survey`` is then set, if one was asked for."""

    def __init__(self, scenario: Scenario, *, sides: bool = False, survey: bool = False) -> None:
        self._scenario, self._wants_sides, self._wants_survey = scenario, sides, survey
        self._check = "libraries"
        self.survey: Survey | None = None

    def examine(self) -> Iterator[Finding]:
        """Yield each finding as it is made, stopping where a failure leaves no more to learn."""
        try:
            yield _libraries()
            self._check = "scenario"
            require_uris(self._scenario)
            calibration = calibration_of(self._scenario)
            connections = [_connection(self._scenario, half) for half in ("phaser", "pluto")]
            yield from connections
            if all(finding.status == "ok" for finding in connections):
                yield from self._examine_kit(calibration)
        except HiepmError as error:
            yield _failed("tone" if isinstance(error, startup.NoToneError) else self._check, error)

    def _examine_kit(self, calibration: Calibration | None) -> Iterator[Finding]:
        self._check = "set-up"
        with Operator(self._scenario) as operator, contextlib.ExitStack() as stack:
            if self._wants_sides:
                operator.require("--sides")
            operator.keep_still()
            gain_db = calibration.rx_gain_db if calibration else None
            receiver = stack.enter_context(open_receiver(self._scenario, gain_db))
            self._check = "connection"
            yield from (_stale(receiver), _noise(receiver), _slot_time(receiver))
            snrs_db = calibrating.element_snrs_db(receiver)
            yield _tone(receiver, snrs_db.max())
            yield (clipping := _clipping(receiver))
            yield (elements := _elements(snrs_db))
            yield (steadiness := _steadiness(receiver))
            if clipping.status != "ok" or elements.status == "fail" or _is_faint(snrs_db):
                return
            if steadiness.status == "ok":
                yield _beam_ram(receiver)
            self._check = "calibration"
            yield _calibration(receiver, calibration)
            if self._wants_survey:
                self._check = "survey"
                yield self._survey(receiver, calibration)
            if self._wants_sides:
                self._check = "left and right"
                yield _sides(receiver, operator)

    def _survey(self, receiver: TunedRadio, calibration: Calibration | None) -> Finding:
        if calibration is None:
            return _failed("survey", "board errors would pass for echoes: calibrate first")
        self.survey = survey = survey_room(receiver, calibration)
        if survey.echo_db is None:
            return Finding(
                "survey", "ok", f"source at {survey.source_deg:+.1f}°; no echo stands out"
            )
        detail = (
            f"source at {survey.source_deg:+.1f}°; the strongest echo is {survey.echo_db:.1f} dB, "
            f"from {survey.echo_deg:+.0f}°"
        )
        if survey.echo_db > _LOUD_ECHO_DB:
            return Finding("survey", "warn", f"{detail}. Move or cover what reflects there")
        return Finding("survey", "ok", detail)


def _libraries() -> Finding:
    major, minor, _ = connecting.libraries()[1].version
    packages = (f"{name} {metadata.version(name)}" for name in ("pylibiio", "pyadi-iio", "numpy"))
    return Finding("libraries", "ok", f"libiio {major}.{minor}, {', '.join(packages)}")


def _connection(scenario: Scenario, half: str) -> Finding:
    key, uri = f"radio.{half}_uri", getattr(scenario.radio, f"{half}_uri")
    try:
        with connecting.talking_to(uri):
            context = connecting.open_context(uri, key, scenario.radio.timeout_s)
            if half == "phaser":
                connecting.check_phaser(context, uri)
            else:
                connecting.check_pluto(context, uri, key, n_channels=2)
    except HiepmError as error:
        return _failed(half, error)
    firmware = context.attrs.get("fw_version")
    detail = f"{uri}, iiod {context.version[0]}.{context.version[1]}"
    return Finding(half, "ok", detail + (f", firmware {firmware}" if firmware else ""))


def _stale(receiver: TunedRadio) -> Finding:
    detail = f"{receiver.n_stale} after a beam change, and {receiver.n_discarded} discarded a slot"
    if receiver.n_stale > 1:
        advice = "That slows each slot. Plug the Pluto into this machine, and update its firmware"
        return Finding("stale captures", "warn", f"{detail}. {advice}")
    return Finding("stale captures", "ok", detail)


def _noise(receiver: TunedRadio) -> Finding:
    a, b = receiver.noise.a.mean(), receiver.noise.b.mean()
    detail = (
        f"{a:.3g} ‖w‖² + {b:.3g} counts² a bin at each input, at a gain of {receiver.gain_db} dB"
    )
    return Finding("noise", "ok", detail)


def _slot_time(receiver: TunedRadio) -> Finding:
    rng, times_ms = np.random.default_rng(0), []
    on = np.ones(N_ELEMENTS, bool)
    for _ in range(_N_TIMED_SLOTS):
        codes = RegisterCodes(on, ~on, *rng.integers(128, size=(2, N_ELEMENTS)))
        start_s = time.perf_counter()
        receiver.listen(codes)
        times_ms.append(1e3 * (time.perf_counter() - start_s))
    median_ms = np.median(times_ms)
    detail = f"median {median_ms:.1f} ms and at worst {max(times_ms):.1f} ms, with every code new"
    if median_ms > 50:
        return Finding("slot time", "warn", f"{detail}. Use a cable, not Wi-Fi; try radio.beam_ram")
    return Finding("slot time", "ok", detail)


def _tone(receiver: TunedRadio, snr_db: float) -> Finding:
    if snr_db < 6:
        raise startup.NoToneError(f"near {receiver.carrier_hz / 1e9:.4f} GHz (radio.carrier_hz)")
    tuning = receiver.tuning
    return Finding(
        "tone",
        "ok",
        f"{(tuning.dc_hz - receiver.follower.tones_hz[0]) / 1e9:.5f} GHz, with the LO at "
        f"{tuning.lo_hz / 1e9:.3f} GHz and the IF at {tuning.rx_lo_hz / 1e9:.2f} GHz",
    )


def _clipping(receiver: TunedRadio) -> Finding:
    level_dbfs = startup.strongest_dbfs(receiver.link, receiver.n_discarded)
    if level_dbfs > 0:
        return _failed(
            "clipping",
            f"the best beam overloads the Pluto at a gain of {receiver.gain_db} dB. Lower "
            "radio.rx_gain_db or leave it out, or move the source back",
        )
    return Finding("clipping", "ok", f"the best beam leaves {-level_dbfs:.0f} dB of headroom")


def _is_faint(snrs_db: Floats) -> bool:
    return bool(snrs_db.max() < calibrating.LEAST_SNR_DB + 3)


def _elements(snrs_db: Floats) -> Finding:
    detail = f"SNR of 1 to 8, each alone: {' '.join(f'{snr:.0f}' for snr in snrs_db)} dB"
    if _is_faint(snrs_db):
        return Finding("elements", "warn", f"{detail}; too weak to judge. Bring the source closer")
    if fault := calibrating.element_faults(snrs_db):
        # An element in an echo's fade still hears the tone, and the survey can then tell why.
        if snrs_db.min() > max(snrs_db.max() - _DEEPEST_FADE_DB, calibrating.LEAST_SNR_DB):
            return Finding("elements", "warn", f"{fault}. {detail}")
        return _failed("elements", f"{fault}. {detail}")
    return Finding("elements", "ok", detail)


def _steadiness(receiver: TunedRadio) -> Finding:
    heard, tones_hz = [], []
    for _ in range(_N_TIMED_SLOTS):
        heard.append(receiver.listen(startup.broad()).amplitudes[:, 0])
        tones_hz.append(receiver.tuning.dc_hz - receiver.follower.tones_hz[0])
    if len(np.unique(heard, axis=0)) < len(heard):
        return _failed("steadiness", "the Pluto repeats captures. Update its firmware")
    spread_db = np.std(10 * np.log10(np.sum(np.abs(heard) ** 2, axis=1)))
    detail = (
        f"the level varies by {spread_db:.2f} dB rms, the tone by {np.ptp(tones_hz) / 1e3:.0f} kHz"
    )
    if spread_db > 1:
        advice = "Put the source on a stand, and keep people out of the path"
        return Finding("steadiness", "warn", f"{detail}. {advice}")
    return Finding("steadiness", "ok", detail)


def _beam_ram(receiver: TunedRadio) -> Finding:
    if startup.ram_recalls(receiver.link, receiver.n_discarded):
        return Finding("beam RAM", "ok", "recalled beams match written ones")
    detail = "recalled beams differ from written ones. Keep radio.beam_ram = false"
    if receiver.radio.beam_ram:
        return _failed("beam RAM", detail)
    return Finding("beam RAM", "warn", detail)


def _calibration(receiver: TunedRadio, calibration: Calibration | None) -> Finding:
    if calibration is None:
        advice = "Run hiepm calibrate, then set radio.calibration"
        return Finding("calibration", "warn", f"none, so angles cannot be trusted. {advice}")
    signal = calibrating.corrected(receiver, calibration, calibrating.measure_wavefront(receiver))
    angle_deg, loss_db = calibrating.bearing(receiver.carrier_hz, signal)
    detail = (
        f"the source is at {angle_deg:+.1f}°, and its beam is {loss_db:.1f} dB short of full gain"
    )
    doubts = calibration.mismatches(receiver.carrier_hz, receiver.gain_db, receiver.radio.mirror)
    if loss_db > 1.5:
        doubts.append("Either an echo is strong (see --survey) or the calibration no longer holds")
    if doubts:
        return Finding("calibration", "warn", ". ".join([detail, *doubts, "Calibrate again"]))
    return Finding("calibration", "ok", detail)


def _sides(receiver: TunedRadio, operator: Operator) -> Finding:
    """Compare each side with straight ahead, so that no calibration is needed."""
    operator.place(0.0)
    ahead, found_deg = calibrating.measure_wavefront(receiver).values, []
    for side, angle_deg in (("right", _SIDE_DEG), ("left", -_SIDE_DEG)):
        where = f"about {_SIDE_DEG:g}° to the {side}, as seen from behind the array"
        operator.place(angle_deg, where)
        change = calibrating.measure_wavefront(receiver).values / ahead
        change = change[::-1] if receiver.radio.mirror else change
        found_deg.append(calibrating.bearing(receiver.carrier_hz, change)[0])
    right_deg, left_deg = found_deg
    detail = f"right reads {right_deg:+.0f}° and left {left_deg:+.0f}°"
    if right_deg > 5 and left_deg < -5:
        return Finding("left and right", "ok", detail)
    advice = "The source must stand well to each side in turn: try again"
    if right_deg < -5 and left_deg > 5:
        advice = f"They are swapped: set radio.mirror = {str(not receiver.radio.mirror).lower()}"
    return _failed("left and right", f"{detail}. {advice}")
