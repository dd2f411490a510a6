"""Checks the sign of an array's angles, with the source moved to each side."""

from collections.abc import Callable

from hardware.findings import Finding, failure, judged, passed

SIDE_DEG = 20.0
LEAST_READ_DEG = 5.0


def judge_sides(read_deg: Callable[[float, str], float], mirror: bool) -> Finding:
    """Judge left and right. ``read_deg`` has the source put at an angle, and returns its bearing.

    A bearing that is taken against the wavefront from straight ahead needs no calibration.
    """
    right_deg, left_deg = (
        read_deg(angle_deg, f"about {SIDE_DEG:g}° to the {side}, as seen from behind the array")
        for side, angle_deg in (("right", SIDE_DEG), ("left", -SIDE_DEG))
    )
    detail = f"right reads {right_deg:+.0f}° and left {left_deg:+.0f}°"
    if right_deg > LEAST_READ_DEG and left_deg < -LEAST_READ_DEG:
        return passed("left and right", detail)
    if right_deg < -LEAST_READ_DEG and left_deg > LEAST_READ_DEG:
        detail += f". They are swapped: set radio.mirror = {str(not mirror).lower()}"
        return judged("left and right", True, detail, remedy={"radio.mirror": not mirror})
    advice = "The source must stand well to each side in turn: try again"
    return failure("left and right", f"{detail}. {advice}")
