"""Following a user who moves, is blocked, or jumps."""

import numpy as np
import pytest

from bs_node.search.estimate import LOCKED, NOBODY
from sim_backend.world_messages import Block, Move
from tests.support.simulation import EIGHT_ELEMENTS, GREEDY, Rows, live, snr, trials

FAST = {"search.track": True, "channel.speed_deg_per_s": 700, "search.motion_deg_per_s": 700}
BY_HAND = EIGHT_ELEMENTS | {
    "search.track": True,
    "timing.slot_us": 20_000,
    "channel.speed_deg_per_s": 30,
    "channel.level_wander_db": 3,
    "channel.snr_db": 55,
}


def follow(engine, n_slots):
    """Return each slot's verdict, and its error in ``sin θ``."""
    engine.sink, errors = (rows := Rows()), []
    for _ in range(n_slots):
        if not engine.open_ues:
            engine.begin(0, keep_belief=engine.round_numbers[0] >= 0)
        engine.step()
        found, true = np.sin(np.deg2rad([rows.estimates[-1][1], engine.truth_source.angle_deg(0)]))
        errors.append(abs(found - true))
    return np.array(rows.estimates)[:, 0], np.array(errors)


def is_on_target(verdicts, errors):
    return (verdicts == LOCKED) & (errors < 0.886 / 64)  # half the 3 dB beam of 64 elements


def test_a_fast_user_is_followed():
    assert trials(200, FAST | GREEDY)["tracked_rate"] >= 0.95


@pytest.mark.parametrize("policy", [{}, GREEDY], ids=["hiepm", "greedy"])
def test_a_hand_held_source_is_followed(policy):
    assert trials(200, BY_HAND | policy)["tracked_rate"] >= 0.9


def test_a_blockage_is_noticed_and_the_user_found_within_60_slots_of_its_end():
    engine, world = live(FAST | GREEDY)
    follow(engine, 100)

    for _ in range(10):
        world.apply(Block(blocked=True))
        verdicts, _ = follow(engine, 200)
        assert (verdicts[100:] == NOBODY).mean() > 0.9
        world.apply(Block(blocked=False))
        assert is_on_target(*follow(engine, 60)).any()
        assert is_on_target(*follow(engine, 100)).mean() > 0.9


@pytest.mark.parametrize("policy", [{}, GREEDY], ids=["hiepm", "greedy"])
def test_a_jump_is_followed(policy):
    engine, world = live({"search.track": True} | policy | snr(15))

    for angle_deg in (-40, 25, -3, 55):
        world.apply(Move(angle_deg=angle_deg))
        follow(engine, 80)
        assert is_on_target(*follow(engine, 20)).mean() > 0.9
