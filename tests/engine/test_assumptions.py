"""The paper's model says so wherever a scenario breaks its assumptions."""

import warnings

import pytest

from bs_node.api import Aligner, ModelWarning, Receiver, load_scenario, sweep
from bs_node.engine.assumptions import broken_assumptions
from tests.support.processes import ANY_PORTS, hiepm


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"channel.phase_error_deg": 5}, "element errors"),
        ({"channel.gain_error_db": 1}, "element errors"),
        ({"channel.paths": [{"gain_db": -6}]}, "echoes"),
        ({"channel.room": {}}, "echoes"),
        ({"channel.trace_file": "room.json", "channel.trace_heading_deg": 0}, "ray trace"),
        ({"channel.fading": "rician"}, "changes within a round"),
        ({"channel.level_wander_db": 2}, "changes within a round"),
        ({"channel.gain_estimate_variance": 0.1}, "gain that it is told"),
        ({"channel.blockages": [{"start_s": 0, "duration_s": 1}]}, "blockages"),
        ({"channel.pilot": False}, "no pilot"),
        ({"channel.speed_deg_per_s": 100}, "moving"),
        ({"channel.angle_deg": 70}, "outside the sector"),
        ({"search.assumed_snr_db": 10}, "assumed_snr_db"),
        ({"channel.angle_deg": "uniform", "channel.snr_db": 30}, "between the grid's points"),
        ({"ue": [{}, {"angle_deg": 12, "snr_db": 30}]}, "between the grid's points"),
        ({"array.front_end": "rig:Meter"}, "a real array"),
    ],
)
def test_each_broken_assumption_is_named(changes, named):
    (line,) = broken_assumptions(load_scenario("paper", changes))

    assert named in line
    assert broken_assumptions(load_scenario("paper", changes | {"search.model": "robust"})) == []


@pytest.mark.parametrize(
    "changes",
    [{}, {"channel.snr_db": 40}, {"channel.fading": "rayleigh"}, {"search.assumed_snr_db": 0}],
    ids=str,
)
def test_the_papers_own_setting_is_silent(changes):
    with warnings.catch_warnings(action="error"):
        sweep(load_scenario("paper", changes), trials=1, workers=1)
        Aligner(load_scenario("paper", changes)).close()


def test_a_sweep_warns_once_at_the_line_that_called_it():
    vary = {"channel.phase_error_deg": [0, 5, 10]}

    with pytest.warns(ModelWarning, match="element errors") as caught:
        sweep(load_scenario("paper"), vary, trials=1, workers=1)

    assert [warning.filename for warning in caught] == [__file__]


def test_an_aligner_warns_of_a_users_own_receiver():
    class Silent(Receiver):
        def listen(self, weights):
            return 0j

    scenario = load_scenario("paper", {"search.assumed_snr_db": 0})

    with pytest.warns(ModelWarning, match="a real array"):
        Aligner(scenario, Silent(scenario)).close()


@pytest.mark.parametrize(
    "command",
    [
        ("run", "sim64", "--set=search.model=paper", "--rounds=1", *ANY_PORTS),
        ("sweep", "paper", "--vary=channel.gain_error_db=1,0", "--trials=1", "--workers=1"),
    ],
    ids=["run", "sweep"],
)
def test_a_command_says_so_once(command):
    assert hiepm(*command).stderr.count("this scenario has element errors") == 1
