"""The messages on the telemetry socket. Each is one msgpack map in one frame."""

from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec import Meta

from bs_node.protocol.control import Progress
from bs_node.protocol.states import RaceState, RecordingState, ReplayState, UeState
from hardware.support.ndtypes import Floats, Records, Singles
from hardware.support.net.messaging import Message
from hardware.support.settings import AngleDeg

Verdict = Literal["unsure", "locked", "nobody", "outside", "too_strong"]
Bins = Annotated[int, Meta(ge=2, le=2**16)]

SLOT_COLUMNS = (
    "round",
    "slot",  # from 0 in each round
    "ue",  # whose measurement and posterior this row holds
    "lane",  # the runner in a race; otherwise 0
    "serving",  # the UE for which the beam was chosen
    "beam",
    "confirming",  # 1 if hiePM chose the beam to test its leader
    "threshold",  # like the power, in units of the noise
    "power",
    "bit",
    "y_re",
    "y_im",
    "flags",  # 1 clipped
    "true_angle_deg",  # NaN without truth
    "drift_rad",  # how far the tracker assumed that the user may have moved since the last slot
    "fresh",  # 1 if the round began from the prior; 0 if the tracker kept its posterior
    "told_re",  # the pilot's complex amplitude, which only the paper's model reads
    "told_im",
    # The estimate after this slot:
    "verdict",  # an index into Verdict
    "angle_deg",
    "low_deg",
    "high_deg",
    "confidence",
    "snr_db",  # NaN under the paper's model, which is told it
    "bin",
    "certainty",
)


class RoundResult(msgspec.Struct, kw_only=True, gc=False):
    """How one round ended. What needs the truth is None without it."""

    round: int
    ue: int
    lane: int
    verdict: Verdict
    slots: int
    beam: int
    angle_deg: float
    confidence: float
    snr_db: float | None
    true_angle_deg: float | None
    miss: bool | None
    beam_snr_db: float | None
    """The SNR through the final beam."""


class Telemetry(Message, kw_only=True):
    """What every published message carries."""

    run_id: str
    """New each time a base station starts."""
    config_epoch: int
    """Rises when the settings change. A codebook holds for one run and epoch."""
    seq: int
    """Counts the run's messages, so that a reader can tell how many it lost."""
    sent_s: float
    """Unix time."""


class Slots(Telemetry, tag="slots", kw_only=True):
    """A batch of slots, a row per slot and UE, and the rounds that ended in them."""

    columns: tuple[str, ...]
    values: bytes
    """``(n_rows, len(columns))`` little-endian float64."""
    n_bins: Bins
    posteriors: bytes
    """``(n_rows, n_bins)`` little-endian float32: each bin's probability after the slot."""
    results: list[RoundResult]
    jump: bool = False
    """These do not follow on from the last batch, as after a seek: forget what went before."""

    def __post_init__(self) -> None:
        n_rows, spare = divmod(len(self.posteriors), 4 * self.n_bins)
        if spare or len(self.values) != 8 * n_rows * len(self.columns):
            raise ValueError("the values and the posteriors are not of the same rows")
        if self.columns is not SLOT_COLUMNS:
            names = set(self.columns) - {""}
            if len(names) < len(self.columns) or not names.issuperset(SLOT_COLUMNS):
                raise ValueError("a column is missing, unnamed or repeated")

    def arrays(self) -> tuple[Records, Singles]:
        """Return the rows, indexed by column name, and their posteriors."""
        rows = np.frombuffer(self.values, [(name, "<f8") for name in self.columns])
        return rows, np.frombuffer(self.posteriors, "<f4").reshape(len(rows), self.n_bins)


class Spectrum(Telemetry, tag="spectrum", kw_only=True):
    """What a radio heard in its latest slot. Sent a few times a second."""

    carrier_hz: float
    first_hz: float
    """The baseband frequency of the first level."""
    step_hz: float
    levels: bytes
    """Little-endian float32, in dB from a full-scale tone, of the receive channels' mean power."""
    tones_hz: tuple[float, ...]
    """Where each pilot is read, at baseband."""

    def __post_init__(self) -> None:
        if len(self.levels) % 4 or not self.levels:
            raise ValueError("the levels are not a run of float32")

    def arrays(self) -> tuple[Floats, Singles]:
        """Return the baseband frequencies in Hz, and the levels in dBFS."""
        levels_dbfs = np.frombuffer(self.levels, "<f4")
        return self.first_hz + self.step_hz * np.arange(len(levels_dbfs), dtype=float), levels_dbfs


class Status(Telemetry, tag="status", kw_only=True):
    """Sent five times a second and after each control, so that a viewer may join at any time."""

    control_port: Annotated[int, Meta(ge=1, le=65535)]
    """On the telemetry socket's host."""
    activity: str
    """``running``, ``waiting`` for a UE, or ``finished``."""
    sector_deg: tuple[AngleDeg, AngleDeg]
    n_bins: Bins
    n_elements: Annotated[int, Meta(ge=1, le=2**16)]
    n_ues: Annotated[int, Meta(ge=1, le=64)]
    policy: str
    measurement: str
    """What the policy really uses, which may be more than the scenario asks for."""
    model: str
    tracking: bool
    has_truth: bool
    pace_us: float
    """The clock time from one slot to the next; 0 when unpaced."""
    notes: tuple[str, ...]
    """A few words each on what a viewer must know, such as ``uncalibrated``."""
    n_slots: int
    """This and ``n_late`` count the whole run."""
    n_late: int
    n_rounds: int
    """This and the next two count from the last restart or change of settings, in lane 0."""
    n_scored: int
    n_missed: int
    controls: tuple[str, ...] = ()
    """The ``type`` of each control that applies now."""
    policies: tuple[str, ...] = ()
    """Those that may be chosen: the built-in ones, and a user's that the run began with."""
    measurements: tuple[str, ...] = ()
    """Those that this front end can give."""
    stop: str = "fixed"
    slots: int = 0
    max_slots: int = 0
    epsilon: float = 0.0
    resolution: str = "fixed"
    paused: bool = False
    slots_per_s: float | None = None
    """The speed that is set, or None for real time."""
    real_time_us: float = 0.0
    """A slot's length in real time; 0 for as fast as the front end goes."""
    rebuilding: Progress | None = None
    """How far a slow control has got, whoever sent it."""
    clipping: bool = False
    """Whether a slot has clipped in the last second."""
    has_iq: bool = False
    """Whether there are raw samples, and so spectrum messages and IQ to record."""
    back_off_snr_db: float | None = None
    ues: tuple[UeState, ...] = ()
    """One per UE, where a World is answering; otherwise empty."""
    recording: RecordingState | None = None
    """The recording in progress, or else the last one."""
    race: RaceState | None = None
    replay: ReplayState | None = None

    def __post_init__(self) -> None:
        if self.sector_deg[0] >= self.sector_deg[1] or self.n_bins.bit_count() != 1:
            raise ValueError("the sector is empty, or its bins are not a power of two")

    @property
    def n_lanes(self) -> int:
        return len(self.race.runners) if self.race else 1


Published = Slots | Spectrum | Status
