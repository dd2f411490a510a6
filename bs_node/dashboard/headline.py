"""What the back of the room reads: the state, the angle, the slots used and the SNR."""

import math
from collections import Counter
from dataclasses import dataclass
from statistics import median

import numpy as np

from bs_node.dashboard import words
from bs_node.dashboard.frame import Frame, Trace
from bs_node.dashboard.history import within
from bs_node.dashboard.model import Model
from bs_node.dashboard.strips import Cell
from bs_node.telemetry.messages import RoundResult

_STATES = {
    "locked": ("Locked", "good"),
    "unsure": ("No lock", "bad"),
    "nobody": ("Nobody there", "dim"),
    "outside": ("Outside the sector", "bad"),
    "too_strong": ("Too strong", "bad"),
}
_SCATTERED_DEG = 10


@dataclass(frozen=True)
class _Reading:
    state: str
    tone: str
    angle: str = words.UNKNOWN
    slots: str = words.UNKNOWN
    snr_db: float = math.nan
    confidence: float = math.nan
    prefix: str = ""


def headline(model: Model, frame: Frame, address: str) -> list[Cell]:
    """Return the headline's cells."""
    status, trace = frame.status, frame.trace
    if status is None:
        reading, about = _Reading("Waiting", "dim"), f"for a base station at {address}"
    else:
        policy = f"{words.name_of(status.policy)}, {words.name_of(status.measurement)} a slot"
        about = f"{policy}, {status.n_elements} elements"
        about = about if status.n_ues == 1 else f"UE {frame.ue}: {about}"
        if trace is None or status.activity == "waiting":
            reading = _Reading("Waiting", "dim")
        elif frame.fast and not frame.tracking and len(trace.recent) > 2:
            reading = _summary(trace.recent)
        else:
            reading = _reading(trace, tracking=frame.tracking)
    state, tone, live = reading.state, reading.tone, model.is_live
    if status is not None and not live:
        state, tone = ("Finished" if status.activity == "finished" else "Disconnected"), "bad"
        about = f"nothing from the base station for {model.silence_s:.0f} s"
    ink, prefix = "text" if live else "dim", reading.prefix
    return [
        Cell(state, about, tone, share=2.3),
        Cell(reading.angle, f"{prefix}angle", ink, share=1.2),
        Cell(reading.slots, f"{prefix}slots used", ink),
        Cell(words.decibels(reading.snr_db), f"{prefix}SNR per element", ink, share=1.1),
        Cell(words.percent(reading.confidence), f"{prefix}confidence", ink),
    ]


def _reading(trace: Trace, *, tracking: bool) -> _Reading:
    row, (state, tone) = trace.row, _STATES[trace.verdict]
    if tracking and trace.verdict == "locked":
        state = "Tracking"
    elif trace.verdict == "unsure" if tracking else trace.result is None:
        state, tone = "Searching", "beam"
    found = trace.has_bearing
    return _Reading(
        state,
        tone,
        words.degrees(row["angle_deg"] if found else math.nan),
        "all" if tracking else f"{row['slot'] + 1}",
        row["snr_db"] if found else math.nan,
        row["confidence"] if trace.verdict in ("locked", "unsure") else math.nan,
    )


def _summary(results: list[RoundResult]) -> _Reading:
    """Hundreds of rounds a second cannot be read, so give their medians."""
    verdict = Counter(result.verdict for result in results).most_common(1)[0][0]
    slots = f"{median(result.slots for result in results):.0f}"
    if verdict != "locked":
        return _Reading(*_STATES[verdict], slots=slots, prefix="median ")
    locks = [result for result in results if result.verdict == "locked"]
    angles_deg = sorted(result.angle_deg for result in locks)
    low, middle, high = (angles_deg[len(locks) * quarter // 4] for quarter in (1, 2, 3))
    return _Reading(
        *_STATES[verdict],
        "varies" if high - low > _SCATTERED_DEG else words.degrees(middle),
        slots,
        float(np.median([within(result.snr_db, -300, 300) for result in locks])),
        median(result.confidence for result in locks),
        "median ",
    )
