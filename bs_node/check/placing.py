"""Putting the source at each surveyed angle, and scoring against that angle."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator

from bs_node.backends.phaser import wants_kit
from bs_node.rig.operator import ask_to_place
from bs_node.scenario.types import Scenario
from bs_node.scenario.user_code import device_fault, load_function
from hardware.array.response import ArrayResponse
from hardware.support.errors import InputError, PeerError
from hardware.support.ndtypes import Complexes
from sim_backend.truth import TruthSource
from sim_backend.world_messages import Move, ReadTruth, Truth, WorldCommand

Mover = Callable[[float], object]


def on_phaser(scenario: Scenario) -> bool:
    """Whether the front end is a kit, real or emulated. A user's own comes before that."""
    return wants_kit(scenario) and scenario.array.front_end is None


def has_world(scenario: Scenario) -> bool:
    """Whether the source is simulated or emulated, and takes commands."""
    if scenario.array.front_end is not None:
        return False
    return not wants_kit(scenario) or scenario.radio.truth_uri is not None


def outside_mover(scenario: Scenario) -> Mover | None:
    """Return the turntable or the operator, or None if the job is a World's, or nobody's."""
    check = scenario.check
    if check.turntable is not None:
        return _reporting(load_function(check.turntable, "check.turntable"))
    if len(check.positions_deg) < 2 or has_world(scenario):
        return None
    if sys.stdin is None or not sys.stdin.isatty():
        raise InputError(
            f"check.angle_deg lists {len(check.positions_deg)} positions, and there is nobody to "
            "move the source: run this in a terminal, or name a function as check.turntable"
        )
    return ask_to_place


def _reporting(turn: Callable[..., object]) -> Mover:
    def move(angle_deg: float) -> None:
        try:
            turn(angle_deg)
        except Exception as error:
            raise device_fault(error, f"check.turntable, at {angle_deg:g}°,") from error

    return move


@contextlib.contextmanager
def world_mover(world: TruthSource, n_positions: int) -> Iterator[Mover | None]:
    """Move a World's source, and put it back afterwards.

    With one position, a source that stands somewhere is left there, as a real one would be.
    """
    before = world.apply(ReadTruth()).placement
    if not n_positions or (n_positions == 1 and not isinstance(before, str)):
        yield None
        return
    try:
        yield lambda angle_deg: world.apply(Move(angle_deg=angle_deg))
    finally:
        with contextlib.suppress(PeerError, InputError):
            world.apply(Move(angle_deg=before))


class Surveyed(TruthSource):
    """Takes the truth to be one path from a surveyed angle, whatever ``inner`` may know."""

    def __init__(
        self, inner: TruthSource | None, response: ArrayResponse, angle_deg: float
    ) -> None:
        self._inner, self._angle_deg = inner, angle_deg
        self._signal = response.at(math.radians(angle_deg))

    def apply(self, command: WorldCommand) -> Truth:
        raise InputError("a surveyed source takes no commands")

    def begin_round(self, ue: int, number: int) -> complex | None:
        return None if self._inner is None else self._inner.begin_round(ue, number)

    def angle_deg(self, ue: int) -> float:
        return self._angle_deg

    def signal(self, ue: int) -> Complexes:
        return self._signal

    def poll(self) -> None:
        """The station polls ``inner`` itself."""
