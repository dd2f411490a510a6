"""Telling a room from a board, on drawn nights whose true change is known."""

from collections import Counter

import numpy as np
import pytest

from tests.check.nights import judge_drawn_night

ONE, TOUR = (10,), (-30, 0, 25)
N_NIGHTS = 20


def verdicts(change, angles_deg):
    """Count the causes named and the verdicts, over the nights on which an element moved."""
    rng = np.random.default_rng(1)
    nights = (judge_drawn_night(change, angles_deg, 0, rng) for _ in range(N_NIGHTS))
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
    assert set(verdicts(change, TOUR)) <= {"unknown/fail", "board/fail"}
