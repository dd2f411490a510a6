"""A scenario's array response and World."""

import msgspec

from bs_node.scenario.types import Scenario
from hardware.array.response import ArrayResponse, LineArray
from hardware.array.response_file import read_response
from sim_backend.world import World


def nominal_response(scenario: Scenario) -> ArrayResponse:
    """Return the response that the ``[array]`` table describes."""
    array = scenario.array
    if array.response_file is not None:
        return read_response(array.response_file, scenario.search.sector_deg)
    return LineArray(array.elements, array.spacing_wavelengths)


def free_running(scenario: Scenario) -> Scenario:
    """Return the scenario with no pilot that waits for a UE process."""
    ues = tuple(msgspec.structs.replace(ue, free_running=True) for ue in scenario.ues)
    return msgspec.structs.replace(scenario, ue=ues)


def make_world(scenario: Scenario, response: ArrayResponse) -> World:
    """Return the scenario's World, around an array with the given nominal response."""
    return World(
        response,
        scenario.channel,
        scenario.ues,
        seed=scenario.seed,
        sector_deg=scenario.search.sector_deg,
        n_bins=scenario.search.bins,
    )
