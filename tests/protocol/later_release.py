"""A stand-in for a later release, which has added columns to the slots and to the rounds."""

import os
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from bs_node.protocol import columns

ECHO_DEG = 12.5


def start_processes_as_later_release(monkeypatch, folder):
    """Have every Python process that starts from now on call ``add_columns`` first."""
    hook = f"from {__name__} import add_columns\nadd_columns()\n"
    (folder / "sitecustomize.py").write_text(hook)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(folder), str(Path(__file__).parents[2])]))


def add_columns():
    """Append to the two tables, before anything reads them, and give the new columns values."""
    columns.SLOT_TABLE += (
        columns.Column("echo_deg", "<f4", "an added angle", np.nan),
        columns.Column("n_echoes", "u1", "an added count", 7),
    )

    class RoundResult(columns.RoundResult, kw_only=True):
        echo_deg: Annotated[float | None, "<f8", "an added angle"] = None
        has_echo: Annotated[bool, "u1", "an added flag"] = False

    columns.RoundResult = RoundResult

    from bs_node.protocol.publisher import Publisher

    flush, add_result = Publisher.flush, Publisher.add_result

    def fill_and_flush(self):
        self.values[:, -2:] = ECHO_DEG, 1
        flush(self)

    Publisher.flush = fill_and_flush
    Publisher.add_result = lambda self, result: add_result(
        self, msgspec.structs.replace(result, echo_deg=ECHO_DEG, has_echo=True)
    )
