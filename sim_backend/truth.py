"""How a base station sees the truth, for scoring and for the dashboard's marker."""

import contextlib
import math
import time
from abc import ABC, abstractmethod

import numpy as np

from hardware.support.errors import InputError, PeerError
from hardware.support.ndtypes import Complexes
from hardware.support.net.messaging import Client, Server
from hardware.support.net.sockets import Sockets
from sim_backend.world import World
from sim_backend.world_messages import BeginRound, ReadTruth, Truth, WorldCommand

_REMOTE_TIMEOUT_S = 0.5
_REMOTE_REST_S = 2.0  # after a timeout, so that a frozen World does not slow every slot
_REMOTE_POLL_S = 0.03


class TruthSource(ABC):
    """A view of a World, which may be in another process."""

    @abstractmethod
    def apply(self, command: WorldCommand) -> Truth:
        """Carry out a command. Raises ``InputError`` or ``PeerError`` if it cannot be."""

    @abstractmethod
    def begin_round(self, ue: int, number: int) -> complex | None:
        """Have the World draw a round. Returns the gain that the paper's model is told, if any."""

    @abstractmethod
    def angle_deg(self, ue: int) -> float:
        """Return the strongest path's angle as last seen, or NaN. Never waits."""

    @abstractmethod
    def signal(self, ue: int) -> Complexes | None:
        """Return what each element receives now, or None if that cannot be learnt."""

    @abstractmethod
    def poll(self) -> None:
        """Do the housekeeping that is due. Called between slots; never waits."""


class LocalTruth(TruthSource):
    """A World in this process, which ``server`` opens to others."""

    def __init__(self, world: World, server: Server | None = None) -> None:
        self._world = world
        self._server = server
        users = world.state.users
        self._angles_rad, self._gains = users["strongest_rad"], users["gain"]
        self._amplitudes, self._estimates = users["amplitude"], users["gain_estimate"]

    def apply(self, command: WorldCommand) -> Truth:
        return self._world.apply(command)

    def begin_round(self, ue: int, number: int) -> complex:
        self._world.begin_round(ue, number)
        return self._amplitudes.item(ue) * self._estimates.item(ue)

    def angle_deg(self, ue: int) -> float:
        return math.degrees(self._angles_rad.item(ue))

    def signal(self, ue: int) -> Complexes:
        return self._gains[ue] * self._world.state.vectors[ue]

    def poll(self) -> None:
        if self._server is not None:
            self._server.answer(self._world.apply)
        self._world.expire_leases()


class RemoteTruth(TruthSource):
    """An emulator's World. While it does not answer, rounds go unscored."""

    def __init__(self, sockets: Sockets, address: str, n_ues: int) -> None:
        self._client = Client(sockets, address, "radio.truth_uri", Truth)
        self._angles_deg = [math.nan] * n_ues
        self._next_poll_s = self._rest_until_s = 0.0

    def apply(self, command: WorldCommand) -> Truth:
        if time.monotonic() < self._rest_until_s:
            raise PeerError(f"the World at {self._client.address} is not answering")
        try:
            truth: Truth = self._client.ask(command, _REMOTE_TIMEOUT_S)
        except PeerError:
            self._rest_until_s = time.monotonic() + _REMOTE_REST_S
            self._angles_deg = [math.nan] * len(self._angles_deg)
            raise
        self._note(truth)
        return truth

    def begin_round(self, ue: int, number: int) -> None:
        with contextlib.suppress(PeerError, InputError):
            self.apply(BeginRound(ue=ue, round=number))

    def angle_deg(self, ue: int) -> float:
        return self._angles_deg[ue]

    def signal(self, ue: int) -> Complexes | None:
        try:
            return np.frombuffer(self.apply(ReadTruth(ue=ue)).signal, "<c16").copy()
        except (PeerError, ValueError):
            return None

    def poll(self) -> None:
        if time.monotonic() >= self._next_poll_s:
            self._next_poll_s = time.monotonic() + _REMOTE_POLL_S
            for ue in range(len(self._angles_deg)):
                self._note(self._client.receive())
                self._client.send(ReadTruth(ue=ue))

    def _note(self, reply: object) -> None:
        if isinstance(reply, Truth) and reply.ue < len(self._angles_deg):
            self._angles_deg[reply.ue] = reply.angle_deg
