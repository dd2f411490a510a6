"""Telling a room from a board, on drawn nights whose true change is known."""

from collections import Counter

import numpy as np
import pytest

from bs_node.check.baseline import compare, read_baseline
from bs_node.check.cause import ArrayLayout, explain_change
from bs_node.scenario.check import Check
from tests.check.nights import ARRAY, judge_drawn_night, position
from tests.golden import VERSION_1

ONE, TOUR = (10,), (-30, 0, 25)
N_NIGHTS = 20


def verdicts(change, angles_deg, calibration_error_deg=0):
    """Count the causes named and the verdicts, over the nights on which an element moved."""
    rng = np.random.default_rng(1)
    drawn = (change, angles_deg, calibration_error_deg, rng)
    nights = (judge_drawn_night(*drawn) for _ in range(N_NIGHTS))
    return Counter(night for night in nights if not night.startswith("none"))


@pytest.mark.parametrize(
    ("change", "angles_deg"),
    [("one element", ONE), ("a cable", ONE), ("phases", ONE), ("gains and phases", TOUR)],
)
def test_a_changed_board_is_named_and_fails(change, angles_deg):
    assert set(verdicts(change, angles_deg)) == {"board/fail"}


def test_a_changed_echo_is_mostly_excused_and_never_blamed_on_the_board():
    found = verdicts("one echo", ONE)

    assert found["room/pass"] > 0.75 * found.total()
    assert not found["board/fail"]


def test_one_position_cannot_tell_when_every_element_has_changed_at_random():
    assert set(verdicts("gains and phases", ONE)) == {"unknown/fail"}


@pytest.mark.parametrize("change", ["an element and an echo", "the source and an echo"])
def test_a_changed_echo_hides_no_other_change_from_a_tour(change):
    assert set(verdicts(change, TOUR, calibration_error_deg=8)) <= {"unknown/fail", "board/fail"}


def explained(positions, baseline):
    tests = [test for now in positions for test in compare(Check(), now, baseline[now.angle_deg])]
    return explain_change(Check(), ArrayLayout(ARRAY, False), positions, baseline, tests).cause


def test_three_positions_see_through_an_imperfect_calibration_and_one_does_not():
    rng = np.random.default_rng(1)
    errors = np.exp(0.15 * np.array([1, -1j, 1j, -1 - 1j, 1 + 1j, -1, 2j, -2j]))
    echo = 0.5 * ARRAY.at(np.deg2rad(50))
    sources = {angle_deg: ARRAY.at(np.deg2rad(angle_deg)) for angle_deg in TOUR}
    baseline = {at: position(at, errors * (source + echo), rng) for at, source in sources.items()}
    positions = [position(at, errors * (source - echo), rng) for at, source in sources.items()]

    assert explained(positions, baseline) == "room"
    assert explained(positions[:1], baseline) == "unknown"


def test_a_released_baseline_holds_enough_to_tell():
    then, now = (read_baseline(VERSION_1 / "check_kit.json", Check(angle_deg=20)) for _ in range(2))
    now[20].wavefront.phase_deg[4] += 30

    assert explained([now[20]], then) == "board"
