"""What a recording's folder holds. docs/recordings.md describes it, and no release may break it.

A *row* is one slot as one UE's search saw it. Everything else is placed by how many rows came
before it.
"""

from pathlib import Path
from typing import Annotated, Literal, get_args

import numpy as np
from msgspec import Meta, Raw, Struct

from bs_node.protocol.messages import Verdict

FORMAT_VERSION = 1
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)

HEADER, ENDING, EVENTS = "recording.json", "ending.json", "events.jsonl"
SLOTS, ROUNDS, IQ_INDEX = "slots.npy", "rounds.npy", "iq.npy"
IQ_DATA, IQ_META = "iq.sigmf-data", "iq.sigmf-meta"

SLOT = np.dtype(
    [
        ("time_s", "<f8"),
        ("round", "<u4"),
        ("slot", "<u4"),
        ("ue", "u1"),
        ("lane", "u1"),
        ("serving", "u1"),
        ("flags", "u1"),
        ("beam", "<u4"),
        ("confirming", "u1"),
        ("fresh", "u1"),
        # What the search was given, exactly, so that it can be run again:
        ("threshold", "<f8"),
        ("y_re", "<f8"),
        ("y_im", "<f8"),
        ("drift_rad", "<f8"),
        ("told_re", "<f8"),
        ("told_im", "<f8"),
        ("true_angle_deg", "<f4"),
        # What it made of that:
        ("verdict", "u1"),
        ("angle_deg", "<f4"),
        ("low_deg", "<f4"),
        ("high_deg", "<f4"),
        ("confidence", "<f4"),
        ("snr_db", "<f4"),
        ("bin", "<i2"),
        ("certainty", "<f4"),
    ]
)
ROUND = np.dtype(
    [
        ("row", "<u8"),
        ("round", "<u4"),
        ("ue", "u1"),
        ("lane", "u1"),
        ("verdict", "u1"),
        ("slots", "<u4"),
        ("beam", "<u4"),
        ("angle_deg", "<f8"),
        ("confidence", "<f8"),
        # From here on, NaN is "not known".
        ("snr_db", "<f8"),
        ("true_angle_deg", "<f8"),
        ("miss", "<f4"),
        ("beam_snr_db", "<f8"),
    ]
)
CAPTURE = np.dtype(
    [("row", "<u8"), ("sample_start", "<u8"), ("sample_count", "<u4"), ("carrier_hz", "<f8")]
)

Count = Annotated[int, Meta(ge=0, le=2**62)]


class Header(Struct, kw_only=True):
    """``recording.json``. The first two fields will never change their meaning."""

    format: Literal["hiepm recording"] = "hiepm recording"
    version: int = FORMAT_VERSION
    model_version: int
    hiepm_version: str
    started: str
    """ISO 8601, in UTC."""


class Ending(Struct, kw_only=True):
    """``ending.json``."""

    complete: bool
    problem: str = ""


class Event(Struct, kw_only=True, gc=False):
    """A line of ``events.jsonl``. A reader skips a type that it does not know."""

    row: Count
    time_s: float
    type: str
    """``setup`` and ``checkpoint`` hold a file's number, ``gap`` the number of rows lost, and
    ``control`` and ``status`` the message."""
    content: Raw


def setup_path(folder: Path, number: int, suffix: Literal[".json", ".npz"]) -> Path:
    return folder / "setups" / f"{number:04d}{suffix}"


def checkpoint_path(folder: Path, number: int) -> Path:
    return folder / "checkpoints" / f"{number:06d}.npz"


def checkpoint_key(lane: int, ue: int) -> str:
    """Return how the names of one search's arrays begin, in a checkpoint."""
    return f"lane{lane}.ue{ue}."
