"""Emulated kits for tests, and the driver over them. Nothing of pyadi-iio or libiio is replaced."""

from contextlib import contextmanager

import numpy as np

from bs_node.backends.emulator import emulator_in_thread
from bs_node.backends.operator import open_operator
from bs_node.backends.phaser import PhaserDriver, pilots_of
from bs_node.scenario.loading import load_scenario
from hardware.calibration import CalibrationPlan, quiet
from hardware.phaser.calibration import Calibration
from hardware.phaser.front_end import PhaserFrontEnd

# What ADI's scripts saved for two real boards, with the channel's dB cut to whole ones as they do.
PUBLISHED = {
    "adi": Calibration(
        channel_db=(1.0, 0.0),
        gain=(0.935, 0.899, 0.927, 0.751, 1, 0.947, 0.811, 0.992),
        phase_deg=(0, 16.9, 87.2, 8.4, 154.7, -174.4, 154.7, -112.5),
    ),
    "owner": Calibration(
        channel_db=(2.0, 0.0),
        gain=(0.675, 0.792, 0.757, 0.747, 0.826, 1, 0.807, 0.786),
        phase_deg=(0, 11.3, 2.8, 8.4, 118.1, 120.9, 129.4, 143.4),
    ),
    "ideal": Calibration(),
}
SECOND_PLUTO = {"kind": "pluto", "uri": "ip:127.0.0.1:1", "lo_hz": 8.0e9}
_PLAIN = {
    "channel.angle_deg": 0,
    "channel.phase_error_deg": 0,
    "channel.gain_error_db": 0,
    "emulator.range_m": 100,
    **{f"network.{key}": "tcp://127.0.0.1:0" for key in ("telemetry", "control", "access")},
}


def emulated(overrides=None):
    """An emulator with a far source and no errors but its board's."""
    return emulator_in_thread(load_scenario("phaser", _PLAIN | (overrides or {})))


@contextmanager
def driven(overrides=None):
    """Yield the driver, calibrated by the published figures, and the emulated kit under it."""
    with emulated(overrides) as emulation:
        scenario = emulation.scenario
        calibration = PUBLISHED[scenario.emulator.board]
        with PhaserFrontEnd(scenario.radio, pilots_of(scenario), calibration) as front_end:
            yield front_end, emulation.kit


def pencils(front_end, *angles_deg):
    return front_end.load(front_end.response.pencil(np.deg2rad(angles_deg)))


def powers(front_end, beams, beam=0, n_slots=1):
    """Return ``(n_slots, n_pilots)`` powers through one beam."""
    return np.array([abs(front_end.measure(beams.handle, beam)[0]) ** 2 for _ in range(n_slots)])


def decibels(power):
    return 10 * np.log10(np.mean(power))


def calibrate_kit(scenario, **places):
    """Return the kit's calibration, and the bearing that verified it."""
    with open_operator(scenario) as operator:
        return PhaserDriver(scenario).calibrate(operator, CalibrationPlan(**places), quiet)
