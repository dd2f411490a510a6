"""Running a check in this process."""

from bs_node.check.checking import refuse_bad_check, run_check
from bs_node.scenario.loading import changed, load_scenario
from tests.support.simulation import EIGHT_ELEMENTS

QUICK = EIGHT_ELEMENTS | {"channel.snr_db": 25, "timing.slot_us": 0, "search.paths": 1}


def checked(scenario, baseline=None, **table):
    """Return the outcome of a check with these ``[check]`` keys, against an earlier outcome."""
    scenario = changed(scenario, {f"check.{key}": value for key, value in table.items()})
    positions = {p.angle_deg: p for p in baseline.positions} if baseline else {}
    refuse_bad_check(scenario, has_baseline=bool(baseline))
    return run_check(scenario, positions, lambda text: None)[0]


def simulated(overrides=None, preset="sim64"):
    return load_scenario(preset, QUICK | (overrides or {}))


def failures(outcome):
    """Return what each test that did not pass or skip says, by name."""
    return {test.name: test.detail for test in outcome.tests if test.status in ("fail", "error")}


def named(outcome, name):
    return [test for test in outcome.tests if test.name == name]
