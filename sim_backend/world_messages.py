"""What other processes may say to a World. Each command is answered with that UE's ``Truth``."""

from typing import Annotated

from msgspec import Meta

from hardware.support.net.messaging import Exchange
from hardware.support.settings import SnrDb
from sim_backend.settings import AngleSetting


class ForUe(Exchange, kw_only=True):
    """A message about one UE, counted from 0."""

    ue: Annotated[int, Meta(ge=0)] = 0


class KeyPilot(ForUe, tag="key_pilot", kw_only=True):
    """Switch a pilot on or off for ``lease_s``, after which it is as the scenario has it."""

    on: bool
    lease_s: Annotated[float, Meta(ge=0, le=60)] = 1.0


class Move(ForUe, tag="move", kw_only=True):
    """Put a simulated UE at an angle or, with ``"uniform"``, have one drawn for each round.

    Send it to a running base station with ``Subscriber.send``.

    >>> from bs_node.api import Move
    >>> command = Move(angle_deg=-20)
    >>> command.ue, command.angle_deg
    (0, -20)
    """

    angle_deg: AngleSetting


class SetSnr(ForUe, tag="set_snr", kw_only=True):
    """Set a simulated UE's SNR at each element, over its direct path.

    Send it to a running base station with ``Subscriber.send``.

    >>> from bs_node.api import SetSnr
    >>> command = SetSnr(ue=1, snr_db=5)
    >>> command.ue, command.snr_db
    (1, 5)
    """

    snr_db: SnrDb


class Block(ForUe, tag="block", kw_only=True):
    """Block every path from a simulated UE, or clear the way again.

    Send it to a running base station with ``Subscriber.send``.

    >>> from bs_node.api import Block
    >>> command = Block(blocked=True)
    >>> command.ue, command.blocked
    (0, True)
    """

    blocked: bool


class BeginRound(ForUe, tag="begin_round", kw_only=True):
    """Draw what the scenario leaves to chance, for round number ``round``."""

    round: Annotated[int, Meta(ge=0, le=2**62)]


class ReadTruth(ForUe, tag="read_truth", kw_only=True):
    """Ask for a UE's ``Truth``, and change nothing."""


class Truth(ForUe, tag="truth", kw_only=True):
    """One UE as it really is."""

    angle_deg: float
    """Of the strongest path."""
    placement: AngleSetting = "uniform"
    """What a ``Move`` would have to say to leave the UE as it is."""
    snr_db: float
    """As set, without fading or wander."""
    pilot_on: bool
    blocked: bool
    gain_estimate: tuple[float, float]
    """The real and imaginary parts of the fading gain that the paper's model is told."""
    signal: bytes
    """What each element receives, in units of the noise, as little-endian complex128."""
    signal_without_strongest: bytes | None = None
    """The same with the strongest path left out."""


WorldCommand = KeyPilot | Move | SetSnr | Block | BeginRound | ReadTruth
