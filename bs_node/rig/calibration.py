"""The whole of a calibration: placing the source, measuring, and verifying."""

from bs_node.backends.phaser import require_uris
from bs_node.rig.operator import Operator, open_receiver
from bs_node.scenario.types import Scenario
from hardware.phaser import calibrating
from hardware.phaser.calibrating import Progress
from hardware.phaser.calibration import Calibration
from hardware.support.errors import InputError

WIDEST_DEG = 60.0
RANGES_M = (0.1, 1000.0)
_LEAST_APART_DEG = 10.0


def check_places(angle_deg: float, range_m: float, verify_deg: float | None) -> None:
    """Refuse places for the source that could not give a sound calibration."""
    for option, value in (("--angle", angle_deg), ("--verify", verify_deg)):
        if value is not None and not abs(value) <= WIDEST_DEG:
            raise InputError(f"{option} is {value:g}°, but must be within ±{WIDEST_DEG:g}°")
    if not RANGES_M[0] <= range_m <= RANGES_M[1]:
        raise InputError(
            f"the range is {range_m:g} m, but must be {RANGES_M[0]} to {RANGES_M[1]:g}"
        )
    if verify_deg is not None and abs(verify_deg - angle_deg) < _LEAST_APART_DEG:
        raise InputError(f"--verify must be at least {_LEAST_APART_DEG:g}° from --angle")


def calibrate_kit(
    scenario: Scenario,
    *,
    angle_deg: float,
    range_m: float,
    verify_deg: float | None = None,
    progress: Progress = lambda stage, fraction: None,
) -> tuple[Calibration, float | None]:
    """Return the scenario's kit's calibration, and the bearing found at ``verify_deg``."""
    require_uris(scenario)
    check_places(angle_deg, range_m, verify_deg)
    with Operator(scenario) as operator:
        if verify_deg is not None:
            operator.require("--verify")
        operator.place(angle_deg)
        progress("Connecting, and finding the tone", 0.0)
        with open_receiver(scenario) as receiver:
            progress("Connecting, and finding the tone", 1.0)
            calibration = calibrating.calibrate(receiver, angle_deg, range_m, progress)
            if verify_deg is None:
                return calibration, None
            operator.place(verify_deg)
            return calibration, calibrating.verify(receiver, calibration, verify_deg, progress)
