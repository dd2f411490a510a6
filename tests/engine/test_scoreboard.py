"""The race's tally, against sums done by hand."""

import pytest

from bs_node.engine.race import Scoreboard


def test_a_heat_goes_to_the_quickest_that_did_not_miss_and_ties_count_for_each():
    board = Scoreboard(["power"] * 4)
    board.add([6, 6, 4, 16], [100, 100, 0, 100], [False, False, True, False], measured=False)
    board.add([10, 9, 4, 16], [0, 100, 20, 100], [True, False, False, False], measured=False)
    board.add([5, 6, 4, 16], [0, 0, 0, 0], [True] * 4, measured=False)
    runners = board.state().runners

    assert [runner.n_wins for runner in runners] == [1, 1, 1, 0]
    assert [runner.n_missed for runner in runners] == [2, 1, 2, 1]
    assert [runner.mean_slots for runner in runners] == [7, 7, 4, 16]
    assert runners[0].mean_beam_snr_db == pytest.approx(15.229, abs=1e-3)  # 100 / 3
    assert (runners[0].beam_snr_db, runners[0].won) == (None, False)
