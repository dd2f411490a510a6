"""A process's sockets, as a scenario's ``[network]`` table wants them."""

from bs_node.scenario.types import Scenario
from hardware.sockets import Sockets


def open_sockets(scenario: Scenario) -> Sockets:
    """Return the maker of this process's sockets."""
    return Sockets(scenario.network.keys)
