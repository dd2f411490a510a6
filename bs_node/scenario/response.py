"""The array that a scenario describes."""

from bs_node.scenario.types import Scenario
from hardware.array.response import ArrayResponse, LineArray
from hardware.array.response_file import read_response


def nominal_response(scenario: Scenario) -> ArrayResponse:
    """Return the response that the ``[array]`` table describes."""
    array = scenario.array
    if array.response_file is not None:
        return read_response(array.response_file, scenario.search.sector_deg)
    return LineArray(array.elements, array.spacing_wavelengths)
