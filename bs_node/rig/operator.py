"""Whoever moves the source: a person at the terminal, or a command to the emulator."""

import contextlib
import sys
from collections.abc import Iterator

from bs_node.backends.phaser import open_radio_transmitter, pilots_of, require_uris
from bs_node.scenario.sockets import open_sockets
from bs_node.scenario.types import Scenario
from hardware.interfaces import Device
from hardware.phaser.tuned_radio import TunedRadio
from hardware.support.errors import InputError, PeerError
from hardware.support.net.messaging import Client
from sim_backend.emulator.messages import Hold
from sim_backend.world_messages import ReadTruth, Truth


def ask(question: str) -> str:
    """Put a question on standard error, which ``--json`` leaves free, and return the answer."""
    print(question, end=" ", file=sys.stderr, flush=True)
    answer = sys.stdin.readline()
    if not answer:
        raise InputError("the input ended before the question was answered")
    return answer.strip()


def ask_to_place(angle_deg: float, where: str | None = None) -> None:
    """Have the person at the terminal move the source, and wait until they have."""
    where = where or (f"at {angle_deg:+g}°" if angle_deg else "straight ahead of the array")
    ask(f"Stand the source {where}, switched on. Step aside, and press Enter.")


class Operator(Device):
    """Places the first UE's source. An emulated one is let go again on ``close``."""

    def __init__(self, scenario: Scenario) -> None:
        self._sockets = open_sockets(scenario)
        self._world: Client | None = None
        self._holding = False
        if scenario.radio.truth_uri is not None:
            self._world = Client(self._sockets, scenario.radio.truth_uri, "radio.truth_uri", Truth)

    @property
    def can_move(self) -> bool:
        """Whether there is anyone to move the source."""
        return self._world is not None or sys.stdin.isatty()

    def require(self, option: str) -> None:
        """Refuse an option that moves the source, if nobody can."""
        if not self.can_move:
            raise InputError(
                f"{option} needs someone to move the source: run it in a terminal, or on an "
                "emulator with radio.truth_uri set"
            )

    def place(self, angle_deg: float, where: str | None = None) -> None:
        """Have the source put at an angle. With nobody to ask, it is taken to be there."""
        if self._world is not None:
            self._world.ask(Hold(angle_deg=angle_deg))
            self._holding = True
        elif self.can_move:
            ask_to_place(angle_deg, where)

    def keep_still(self) -> None:
        """Stop an emulated source where it is."""
        if self._world is not None:
            self.place(self._world.ask(ReadTruth()).angle_deg)

    def close(self) -> None:
        if self._world is not None and self._holding:
            self._holding = False
            with contextlib.suppress(PeerError):
                self._world.ask(Hold(angle_deg=None))
        self._sockets.close()


@contextlib.contextmanager
def open_receiver(scenario: Scenario, gain_db: int | None = None) -> Iterator[TunedRadio]:
    """Open the kit, with the first UE's radio keyed for the duration if it has one."""
    require_uris(scenario)
    with contextlib.ExitStack() as stack:

        def key_pilot() -> None:
            if scenario.ues[0].transmitter is not None:
                stack.enter_context(open_radio_transmitter(scenario, 0)).key(True)

        pilots = pilots_of(scenario)
        with TunedRadio(scenario.radio, pilots, gain_db=gain_db, key_pilot=key_pilot) as receiver:
            yield receiver
