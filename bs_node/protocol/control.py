"""The requests on the control socket, and their replies.

A control is answered by ``Done`` or ``Refusal``. A slow one gets ``Progress`` until then. No
request can make the station open a file or import a module that its scenario did not name.
"""

from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from hardware.support.ndtypes import Bools, Complexes, Floats
from hardware.support.net.messaging import Exchange, Refusal
from hardware.support.settings import SnrDb
from sim_backend.world_messages import Block, Move, SetSnr

Count = Annotated[int, Meta(ge=0)]


class Pause(Exchange, tag="pause", kw_only=True):
    """Stop between two slots, or go on."""

    paused: bool = True


class Step(Exchange, tag="step", kw_only=True):
    """Run one slot, and stay paused."""


class Restart(Exchange, tag="restart", kw_only=True):
    """Search anew from the prior, and clear the running tallies. A replay goes to its start."""


class SetSpeed(Exchange, tag="set_speed", kw_only=True):
    """Slow the slots down. None, or any rate over it, gives real time."""

    slots_per_s: Annotated[float, Meta(ge=0.1, le=1e9)] | None = None


class Configure(Exchange, tag="configure", kw_only=True):
    """Change the ``[search]`` keys that are not None. Slow: the tables are built anew."""

    policy: Annotated[str, Meta(max_length=4096)] | None = None
    """One of ``Status.policies``."""
    measurement: Literal["one_bit", "power", "iq"] | None = None
    stop: Literal["fixed", "variable"] | None = None
    slots: int | None = None
    max_slots: int | None = None
    epsilon: float | None = None
    resolution: Literal["fixed", "variable"] | None = None
    track: bool | None = None


class SetRace(Exchange, tag="set_race", kw_only=True):
    """Start or end the race of hiePM, greedy, bisection and the sweep. Slow, as ``Configure``."""

    on: bool = True
    same_information: bool = True
    """Give every runner power readings at least. If false, hiePM and greedy may get one bit."""


class BackOff(Exchange, tag="back_off", kw_only=True):
    """Have a radio weaken the pilot to this SNR per element. None gives the full signal back."""

    snr_db: SnrDb | None = None


class Record(Exchange, tag="record", kw_only=True):
    """Start a recording, in a new folder that the station names, or end it."""

    on: bool = True
    iq: bool = False
    """Keep the raw samples too. Only a radio has them."""


class Seek(Exchange, tag="seek", kw_only=True):
    """Go to a place in a replay, from 0 to ``Status.replay.length``."""

    position: Count


class GetCodebook(Exchange, tag="get_codebook", kw_only=True):
    """Ask for the beams that the telemetry's ``beam`` numbers refer to in one lane."""

    lane: Count = 0


class Done(Exchange, tag="done", kw_only=True):
    """The control has been carried out."""

    note: str = ""
    """Anything that the sender should be told, such as a recording's folder."""
    seq: int = 0
    """A status with this ``seq``, or a later one, shows the change."""


class Progress(Exchange, tag="progress", kw_only=True):
    """A slow control is under way. Repeated several times a second."""

    text: str
    fraction: Annotated[float, Meta(ge=0, le=1)]


class Beams(Exchange, tag="beams", kw_only=True):
    """The codebook as really applied, and the array response with which to draw it.

    Its first ``2 n_bins - 2`` beams are the tree: part k of level l is beam ``2^l - 2 + k``.
    """

    run_id: str
    config_epoch: int
    lane: Count = 0
    n_elements: Annotated[int, Meta(ge=1)]
    n_bins: Annotated[int, Meta(ge=2)]
    weights: bytes
    """``(n_beams, n_elements)`` little-endian complex64."""
    cover: bytes
    """``(n_beams, n_bins)``, a byte each: 1 where the beam is meant to probe the bin."""
    angles_deg: list[float]
    response: bytes
    """``(len(angles_deg), n_elements)`` little-endian complex64."""

    def __post_init__(self) -> None:
        row_bytes = 8 * self.n_elements
        wanted = (self.n_beams * self.n_bins, self.n_beams * row_bytes)
        if (len(self.cover), len(self.weights)) != wanted:
            raise ValueError("the weights and the cover are not of the same beams")
        if len(self.response) != len(self.angles_deg) * row_bytes:
            raise ValueError("the response does not have a row per angle")

    @property
    def n_beams(self) -> int:
        return len(self.cover) // self.n_bins

    def weights_of(self, beam: int) -> Complexes:
        """Return a beam's weights, ``(n_elements,)``."""
        return np.frombuffer(self.weights, "<c8").reshape(-1, self.n_elements)[beam].astype(complex)

    def cover_of(self, beam: int) -> Bools:
        """Return the bins that a beam probes, ``(n_bins,)``."""
        return np.frombuffer(self.cover, np.uint8).reshape(-1, self.n_bins)[beam] != 0

    def gain_db(self, beam: int) -> Floats:
        """Return ``|wᴴa|²`` in dB at each of ``angles_deg``."""
        response = np.frombuffer(self.response, "<c8").reshape(-1, self.n_elements)
        return 10 * np.log10(np.abs(response @ self.weights_of(beam).conj()) ** 2 + 1e-9)


WorldControl = Move | SetSnr | Block
"""The station passes these on to its World, in the simulator or the emulator."""
Control = (
    Pause | Step | Restart | SetSpeed | Configure | SetRace | BackOff | Record | Seek | WorldControl
)
ControlRequest = Control | GetCodebook
ControlReply = Beams | Done | Progress
Answer = Done | Progress | Refusal


def tag_of(kind: type[Exchange]) -> str:
    """Return a message's ``type``, which is how ``Status.controls`` names it."""
    return str(kind.__struct_config__.tag)
