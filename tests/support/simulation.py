"""Running the search on the simulator, in this process."""

from bs_node.api import load_scenario, sweep
from bs_node.backends.select import simulated_backend
from bs_node.backends.simulated import free_running, make_world, nominal_response
from bs_node.engine.build import build_engine

EIGHT_ELEMENTS = {"array.elements": 8, "search.bins": 16}
GREEDY = {"search.policy": "greedy"}
VARIABLE = {"search.stop": "variable"}
TALON = "talon-ad7200/array_factor_planar.csv"
L_ROOM = "nist-qd/L-Room.qdOutput.json"


def snr(snr_db):
    return {"channel.snr_db": snr_db}


def trials(n_trials, overrides, preset="sim64"):
    """Return the result fields of one point of a sweep."""
    return sweep(load_scenario(preset, overrides), trials=n_trials, workers=1)[0]


def world_of(overrides, preset="sim64"):
    scenario = load_scenario(preset, overrides)
    return make_world(scenario, nominal_response(scenario))


def live(overrides, preset="sim64"):
    """Return the station's engine, with its World."""
    scenario = free_running(load_scenario(preset, overrides))
    world = make_world(scenario, nominal_response(scenario))
    return build_engine(scenario, simulated_backend(scenario, world)), world


class Rows:
    """A sink that keeps the estimates and posteriors of the slots, and the results."""

    def __init__(self):
        self.heads, self.estimates, self.posteriors, self.results = [], [], [], []

    def add_slot(self, head, estimate, bin_mass):
        self.heads.append(head)
        self.estimates.append(estimate.copy())
        self.posteriors.append(bin_mass.copy())

    def add_result(self, result):
        self.results.append(result)
