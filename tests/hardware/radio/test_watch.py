"""A faulty rig is repaired or named within three wrong locks, and a sound one is left alone."""

import logging

import numpy as np
import pytest

from bs_node.api import Aligner
from hardware.radio.plane_waves import loss_beyond_echoes_db
from tests.hardware.radio.faulty_rigs import TONE_CYCLES, MeterRig, SampleRig, outcome
from tests.hardware.radio.rigs import Hands, Radio, driver_of, small

READERS = pytest.mark.parametrize("reader", [SampleRig, MeterRig])
OVERCOME = [
    *((reader, "late by one") for reader in (SampleRig, MeterRig)),
    *((reader, "jitter") for reader in (SampleRig, MeterRig)),
    *((reader, "bad readings") for reader in (SampleRig, MeterRig)),
    *((SampleRig, fault) for fault in ("late by three", "bursts", "repeats now and then")),
    *((SampleRig, fault) for fault in ("gain rises", "another tone")),
    *((MeterRig, fault) for fault in ("smooths", "markers", "zero markers")),
]
PATHS_RAD = np.array([-0.6, 0.1, 0.75])
NAMED = [
    (SampleRig, "stuck", "steering is stuck"),
    (SampleRig, "frozen", "the same samples"),
    (SampleRig, "gain control", "automatic gain"),
    (SampleRig, "slow gain control", "automatic gain"),
    (SampleRig, "uncalibrated and late", "not calibrated"),
    (SampleRig, "loses its calibration", "not calibrated"),
    (MeterRig, "uncalibrated", "not calibrated"),
    (MeterRig, "frozen", "frozen"),
    (MeterRig, "saturates", "saturates"),
    (MeterRig, "unsigned", "sign turned"),
    (MeterRig, "gain rises with no source", "gain has risen"),
]


def n_wrong(rounds):
    return sum(is_wrong for _, is_wrong in rounds)


def warnings_in(caplog):
    return [each.getMessage() for each in caplog.records if each.levelno >= logging.WARNING]


@pytest.mark.parametrize(("reader", "fault"), OVERCOME)
def test_a_fault_is_overcome(reader, fault):
    stated = {"radio.tones_hz": [TONE_CYCLES]} if fault == "another tone" else {}

    rounds, error = outcome(reader(small(stated), fault), 30)

    assert error is None
    assert n_wrong(rounds) <= 3
    assert all(found.verdict == "locked" and not is_wrong for found, is_wrong in rounds[-5:])


@pytest.mark.parametrize(("reader", "fault", "cause"), NAMED)
def test_a_fault_that_cannot_be_overcome_is_named(reader, fault, cause):
    rounds, error = outcome(reader(small(), fault), 30)

    assert cause in error
    assert n_wrong(rounds) <= 3


@READERS
@pytest.mark.parametrize("snr_db", [20, 40])
def test_echoes_that_flutter_are_not_taken_for_a_delay(reader, snr_db, caplog):
    rounds, error = outcome(reader(small(), None, snr_db, "flutters"), 5)

    assert len(rounds) == 5
    assert not error
    assert not caplog.messages


def test_an_echo_as_strong_as_the_user_is_not_taken_for_a_lost_calibration():
    rig = SampleRig(small(), None, 30, "walks")
    rig.pilot = lambda: 30 * np.vdot(rig.weights, [1, 0.85j, -0.8] @ rig.array.at(PATHS_RAD))

    assert loss_beyond_echoes_db(rig.array, [1, 0.85j, -0.8] @ rig.array.at(PATHS_RAD)) > 2
    assert not outcome(rig, 3)[1]


def test_gain_control_that_levels_every_beam_is_named():
    rig = SampleRig(small(), "gain control", snr_db=70)

    assert "automatic gain" in outcome(rig, 5)[1]
    assert any("automatic gain" in each.detail for each in driver_of(rig).diagnose(Hands(rig)))


@READERS
@pytest.mark.parametrize("fault", ["gain control", "uncalibrated", "keyed"])
def test_the_doctor_fails_a_rig_that_would_miss_most_rounds(reader, fault):
    rig = reader(small(), fault, snr_db=45)
    has_failed = any(each.status == "fail" for each in driver_of(rig).diagnose(Hands(rig)))
    rounds, _ = outcome(reader(small(), fault, snr_db=45), 20)
    n_right = sum(found.verdict == "locked" and not is_wrong for found, is_wrong in rounds)

    assert has_failed or n_right >= 10
    assert not has_failed or n_right < 15  # the search gets through some gaps in a keyed source


@READERS
def test_a_source_that_keeps_going_is_told_of(reader, caplog):
    outcome(reader(small(), "keyed"), 15)

    assert any("not steady" in text for text in warnings_in(caplog))


@pytest.mark.parametrize(
    ("fault", "cause"), [("hangs", "did not return in 1 s"), ("raises", "transfer timed out")]
)
def test_a_reader_that_hangs_or_raises_is_a_failed_radio(fault, cause):
    rig = MeterRig(small({"radio.timeout_s": 1, "radio.retry_s": 0}), fault)

    rounds, error = outcome(rig, 5)

    assert len(rounds) == 2
    assert cause in error


class Halves(Radio):
    """Each half of the array has a channel, and the second is turned by ``skew_deg``."""

    skew_deg = 0.0

    def read_iq(self):
        phases = np.pi * np.sin(np.deg2rad(self.angle_deg)) * np.arange(16)
        each = self.weights.conj() * 10 ** (self.snr_db / 20) * self.errors * np.exp(1j * phases)
        sums = each.reshape(2, 8).sum(axis=1) * np.exp(1j * np.deg2rad([0, self.skew_deg]))
        noise = (self.N / 2) ** 0.5 * self.noise(2 * self.N).reshape(2, -1)
        return self.gain * (np.outer(sums, self.tone(self.cycles)) + noise)


@pytest.mark.parametrize("skew_deg", [90, 180, -60])
def test_a_new_phase_between_two_channels_is_fitted(skew_deg):
    rig = Halves(small(), angle_deg=25, errors=np.ones(16))
    rig.skew_deg = skew_deg

    with Aligner(rig.scenario, steering=rig, reader=rig) as aligner:
        found_deg = np.median([aligner.align().angle_deg for _ in range(5)])

    assert found_deg == pytest.approx(25, abs=1)


@pytest.mark.parametrize("seed", range(3))
def test_the_doctor_names_a_meter_whose_compression_spoils_the_fit(seed):
    rig = MeterRig(small(), "gain control", snr_db=45, seed=seed)

    failed = [each.name for each in driver_of(rig).diagnose(Hands(rig)) if each.status == "fail"]

    assert failed == ["clipping"]


def check_sound(reader, habit, snr_db, n_rounds, caplog):
    rig = reader(small(), None, snr_db, habit)

    rounds, error = outcome(rig, n_rounds)

    assert error is None
    assert not warnings_in(caplog)
    assert sum(found.slots for found, _ in rounds) >= 0.9 * (rig.n_readings - rig.n_at_start)


@READERS
@pytest.mark.parametrize(("habit", "snr_db"), [(None, 0), ("fades", 50)])
def test_a_sound_rig_raises_no_alarm(reader, habit, snr_db, caplog):
    # After a deep fade a meter measures its floor again, once, which a short run cannot absorb.
    check_sound(reader, habit, snr_db, 300 if habit else 60, caplog)


@pytest.mark.long
@READERS
@pytest.mark.parametrize("habit", [None, "fades", "leaves"])
@pytest.mark.parametrize("snr_db", [0, 20, 50])
def test_a_sound_rig_raises_no_alarm_in_2000_rounds(reader, habit, snr_db, caplog):
    check_sound(reader, habit, snr_db, 2000, caplog)
