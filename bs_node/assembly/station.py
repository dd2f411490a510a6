"""A whole base station."""

from collections.abc import Iterator
from contextlib import contextmanager

from bs_node.assembly.aligner import build_aligner
from bs_node.assembly.backend import open_backend
from bs_node.assembly.network import open_sockets
from bs_node.scenario.types import Scenario
from bs_node.station.access import AccessDesk
from bs_node.station.loop import Station
from bs_node.station.viewers import Viewers


@contextmanager
def open_station(scenario: Scenario) -> Iterator[tuple[Station, dict[str, str]]]:
    """Yield a station that is ready to run, and its sockets' addresses by ``[network]`` key.

    The sockets are bound first, so a second station fails before it touches the first one's kit.
    """
    with open_sockets(scenario) as sockets:
        viewers = Viewers(sockets, scenario)
        desk = AccessDesk(sockets, scenario.network.access, len(scenario.ues))
        backend = open_backend(scenario, sockets)
        with backend.front_end:
            station = Station(scenario, build_aligner(scenario, backend), viewers, desk)
            yield (
                station,
                {
                    "telemetry": viewers.publisher.address,
                    "control": viewers.control.address,
                    "access": desk.address,
                    **backend.addresses,
                },
            )
