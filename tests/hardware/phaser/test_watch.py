"""The watch on an emulated kit that goes wrong after a sound start."""

import numpy as np
import pytest

from bs_node.api import Aligner, PeerError
from hardware.interfaces.calibration import write_calibration
from hiepm_common.net.world_messages import Move
from sim_backend.emulator.pluto import _Captures
from tests.hardware.phaser.rigs import PUBLISHED, emulated


def make_late(kit, monkeypatch):
    fill, held = _Captures._fill, []

    def one_behind(stream):
        held.append(fill(stream))
        return held.pop(0) if len(held) > 1 else held[0]

    monkeypatch.setattr(_Captures, "_fill", one_behind)


def freeze(kit, monkeypatch):
    fill, held = _Captures._fill, {}
    monkeypatch.setattr(_Captures, "_fill", lambda stream: held.setdefault(0, fill(stream)))


def stick(kit, monkeypatch):
    gains = kit.board.element_gains()
    monkeypatch.setattr(kit.board, "element_gains", lambda: gains)


def turn_on_gain_control(kit, monkeypatch):
    for scope in ("INPUT voltage0", "INPUT voltage1"):
        kit.pluto.phy.write(scope, "gain_control_mode", "slow_attack")


def scramble_phases(kit, monkeypatch):
    turns = np.exp(1j * np.deg2rad([0, 10, 170, 100, -90, -80, 90, 0]))
    monkeypatch.setattr(kit.board, "element_errors", kit.board.element_errors * turns)


def rounds_after(fault, tmp_path, monkeypatch):
    """Return whether each later round locked and whether it was right, and any error."""
    write_calibration(PUBLISHED["ideal"], tmp_path / "cal.json")
    keys = {"emulator.board": "ideal", "channel.snr_db": 40, "radio.carrier_hz": 10.4071e9}
    rounds = []
    with (
        emulated(keys | {"radio.calibration": tmp_path / "cal.json"}) as emulation,
        Aligner(emulation.scenario) as aligner,
    ):
        aligner.align()
        fault(emulation.kit, monkeypatch)
        for angle_deg in [-40, 10, 35, -15] * 4:
            emulation.kit.apply(Move(angle_deg=angle_deg))
            try:
                found = aligner.align()
            except PeerError as error:
                return rounds, str(error)
            rounds.append((found.verdict == "locked", abs(found.angle_deg - angle_deg) < 8))
    return rounds, None


@pytest.mark.parametrize(
    ("fault", "warning"),
    [
        (make_late, "have begun to come late"),
        pytest.param(turn_on_gain_control, "is set up afresh", marks=pytest.mark.long),
    ],
)
def test_a_fault_is_overcome(fault, warning, tmp_path, monkeypatch, caplog):
    rounds, error = rounds_after(fault, tmp_path, monkeypatch)

    assert error is None
    assert caplog.text.count(warning) == 1
    assert rounds.count((True, False)) <= 3
    assert rounds[-3:] == [(True, True)] * 3


@pytest.mark.long
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (freeze, "the same samples"),
        (stick, "steering is stuck"),
        (scramble_phases, "does not focus"),
    ],
)
def test_another_fault_is_named(fault, cause, tmp_path, monkeypatch):
    rounds, error = rounds_after(fault, tmp_path, monkeypatch)

    assert cause in (error or "no error"), rounds
    assert rounds.count((True, False)) <= 3
