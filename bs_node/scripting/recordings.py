"""A recording as tables for a script."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bs_node.protocol.columns import VERDICTS
from bs_node.recording.export import Columns, round_columns, slot_columns
from bs_node.recording.reader import Recording, reading


@dataclass(frozen=True, repr=False)
class RecordedRun:
    """What a recording holds. ``slots`` and ``rounds`` have an array for each column."""

    slots: Columns
    rounds: Columns
    scenario: dict[str, Any]
    """Its tables, as they were when the recording began."""
    warnings: list[str]
    """A line each if it ended early or lost rows."""

    def __repr__(self) -> str:
        return f"<RecordedRun: {len(self.slots['slot'])} rows, {len(self.rounds['row'])} rounds>"


def open_recording(folder: str | Path) -> RecordedRun:
    """Read a recording of any release, finished or not, with the columns of its CSV export.

    >>> from bs_node.api import open_recording
    >>> run = open_recording("talk")  # from: hiepm run --rounds 3 --record talk
    >>> run.rounds["verdict"].tolist(), len(run.slots["power"]), run.warnings
    (['locked', 'locked', 'locked'], 84, [])
    """
    recording = Recording(Path(folder))
    with reading(recording.folder):
        slots, rounds = slot_columns(recording.slots), round_columns(recording.rounds)
        words = dict(enumerate(VERDICTS))
        rounds["verdict"] = np.array([words[code] for code in rounds["verdict"].tolist()], str)
    scenario = recording.setup(0).settings.scenario if recording.setups.rows else {}
    return RecordedRun(slots, rounds, scenario, recording.warnings())
