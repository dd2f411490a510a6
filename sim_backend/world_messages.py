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
    """Take charge of a pilot for ``lease_s``. When the lease runs out, the pilot is let go."""

    on: bool
    lease_s: Annotated[float, Meta(ge=0, le=60)] = 1.0


class Move(ForUe, tag="move", kw_only=True):
    """Put the UE at an angle, or have its angle drawn each round again."""

    angle_deg: AngleSetting


class SetSnr(ForUe, tag="set_snr", kw_only=True):
    """Set the direct path's SNR per element."""

    snr_db: SnrDb


class Block(ForUe, tag="block", kw_only=True):
    """Block every path, or clear the way."""

    blocked: bool


class BeginRound(ForUe, tag="begin_round", kw_only=True):
    """Draw what the scenario leaves to chance, for round number ``round``."""

    round: Annotated[int, Meta(ge=0, le=2**62)]


class ReadTruth(ForUe, tag="read_truth", kw_only=True):
    """Change nothing."""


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


WorldCommand = KeyPilot | Move | SetSnr | Block | BeginRound | ReadTruth
