"""Picks the front end, the transmitter and the source of truth."""

from dataclasses import dataclass, field

from bs_node.backends.phaser import open_kit, open_radio_transmitter, wants_kit
from bs_node.backends.simulated import make_world, nominal_response
from bs_node.backends.user_receiver import open_user_front_end
from bs_node.scenario.types import Scenario
from hardware.interfaces import FrontEnd, Transmitter
from hardware.support.net.messaging import Server
from hardware.support.net.sockets import Sockets
from sim_backend.array import SimulatedArray
from sim_backend.transmitter import SimulatedTransmitter
from sim_backend.truth import LocalTruth, RemoteTruth, TruthSource
from sim_backend.world import World
from sim_backend.world_messages import WorldCommand


@dataclass(frozen=True)
class Backend:
    """A front end, and what goes with it. Whoever opened it closes the front end."""

    front_end: FrontEnd
    truth_source: TruthSource | None = None
    slot_s: float | None = None
    """The simulated time that a slot takes, or None where time is real."""
    addresses: dict[str, str] = field(default_factory=dict)
    """The sockets that it listens on, by their ``[network]`` keys."""


def open_backend(scenario: Scenario, sockets: Sockets) -> Backend:
    """Open the scenario's front end."""
    if scenario.array.front_end is not None:
        return Backend(*open_user_front_end(scenario))
    if wants_kit(scenario):
        truth_uri, n_ues = scenario.radio.truth_uri, len(scenario.ues)
        truth_source = None if truth_uri is None else RemoteTruth(sockets, truth_uri, n_ues)
        return Backend(open_kit(scenario), truth_source)
    server = Server(sockets, scenario.network.world, "network.world", WorldCommand)
    return simulated_backend(scenario, make_world(scenario, nominal_response(scenario)), server)


def simulated_backend(scenario: Scenario, world: World, server: Server | None = None) -> Backend:
    """Return the simulated array in ``world``, which ``server`` opens to other processes."""
    slot_s = scenario.timing.simulated_slot_s
    return Backend(
        front_end=SimulatedArray(world, slot_s=slot_s),
        truth_source=LocalTruth(world, server),
        slot_s=slot_s,
        addresses={"world": server.address} if server else {},
    )


def open_transmitter(scenario: Scenario, ue: int, sockets: Sockets) -> Transmitter:
    """Open the transmitter of the scenario's UE number ``ue``."""
    if not wants_kit(scenario):
        return SimulatedTransmitter(sockets, scenario.network.world, ue)
    if scenario.ues[ue].transmitter is None and scenario.radio.truth_uri is not None:
        return SimulatedTransmitter(sockets, scenario.radio.truth_uri, ue)
    return open_radio_transmitter(scenario, ue)
