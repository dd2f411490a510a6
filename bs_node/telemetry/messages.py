"""The messages on the telemetry socket. Each is one msgpack map in one frame."""

from typing import Literal

import msgspec
import numpy as np

from hardware.arrays import Records, Singles
from hardware.errors import InputError
from hardware.messaging import Message

Verdict = Literal["unsure", "locked", "nobody", "outside", "too_strong"]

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
    n_bins: int
    posteriors: bytes
    """``(n_rows, n_bins)`` little-endian float32: each bin's probability after the slot."""
    results: list[RoundResult]

    def arrays(self) -> tuple[Records, Singles]:
        """Return the rows, indexed by column name, and their posteriors."""
        try:
            rows = np.frombuffer(self.values, [(name, "<f8") for name in self.columns])
            return rows, np.frombuffer(self.posteriors, "<f4").reshape(len(rows), self.n_bins)
        except ValueError as error:
            raise InputError(f"malformed slots message: {error}") from None


class Status(Telemetry, tag="status", kw_only=True):
    """Sent several times a second, so that a viewer may join at any time."""

    control_port: int
    """On the telemetry socket's host."""
    activity: str
    """``running``, ``waiting`` for a UE, or ``finished``."""
    sector_deg: tuple[float, float]
    n_bins: int
    n_elements: int
    n_ues: int
    policy: str
    measurement: str
    """What the policy really uses, which may be more than the scenario asks for."""
    model: str
    tracking: bool
    has_truth: bool
    pace_us: float
    """0 when unpaced."""
    notes: tuple[str, ...]
    n_slots: int
    n_late: int
    n_rounds: int
    n_scored: int
    n_missed: int


Published = Slots | Status
