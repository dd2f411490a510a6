"""A recording's rows in other forms: as CSV, and as telemetry carries them."""

import csv
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

from bs_node.protocol.columns import SLOT_TABLE, VERDICTS, added_names, round_table, with_defaults
from bs_node.protocol.messages import SLOT_COLUMNS, RoundResult
from bs_node.recording.reader import Recording, reading
from hardware.support.errors import InputError, trying_to
from hardware.support.files.atomic import open_atomically
from hardware.support.ndtypes import Ints, Records

Columns = dict[str, NDArray[Any]]

_CHUNK_ROWS = 16384
_MOST_SEARCHES = 64  # whose rows may lie between two of one search
_VERDICT_WORDS = dict(enumerate(VERDICTS))
_ROUND_TABLE, _RESULT_TYPES = round_table(), get_type_hints(RoundResult)


def slot_columns(rows: Records) -> Columns:
    """Return every column of some stored slots, in the CSV's order: any added ones come last."""
    stored = _by_name(with_defaults(rows, SLOT_TABLE))
    added = added_names(SLOT_TABLE)
    released = {name: column for name, column in stored.items() if name not in added}
    power = rows["y_re"] ** 2 + rows["y_im"] ** 2
    bit = (power > rows["threshold"]).astype(np.uint8)
    return released | {"power": power, "bit": bit} | stored


def round_columns(rounds: Records, slots: Records) -> Columns:
    """Return every column of some stored rounds, with times from all of the recording's slots.

    ``row`` counts the rows before a result, so the round's last slot is at or just before it.
    """
    stored = _by_name(with_defaults(rounds, _ROUND_TABLE))
    added = added_names(_ROUND_TABLE)
    released = {name: column for name, column in stored.items() if name not in added}
    first_rows, last_rows = _rows_of(rounds, slots)
    start_s, end_s = (np.where(r < 0, np.nan, slots["time_s"][r]) for r in (first_rows, last_rows))
    return released | {"start_s": start_s, "time_s": end_s, "last_row": last_rows} | stored


def _rows_of(rounds: Records, slots: Records) -> tuple[Ints, Ints]:
    """Return the rows of each round's first and last slots, or -1 where one was not recorded."""
    first_rows, last_rows = np.full((2, len(rounds)), -1)
    if not len(rounds):
        return first_rows, last_rows
    start = max(int((rounds["row"].astype(np.int64) - _MOST_SEARCHES * rounds["slots"]).min()), 0)
    near = slots[start : int(rounds["row"].max())]
    for lane, ue in set(rounds[["lane", "ue"]].tolist()):
        mine = np.flatnonzero((rounds["lane"] == lane) & (rounds["ue"] == ue))
        own = np.flatnonzero((near["lane"] == lane) & (near["ue"] == ue))
        if not own.size:
            continue
        last = np.searchsorted(own + start, rounds["row"][mine].astype(np.int64)) - 1
        n_slots = rounds["slots"][mine].astype(np.int64)
        for found, places, slot in (
            (first_rows, last + 1 - n_slots, 0),
            (last_rows, last, n_slots - 1),
        ):
            rows = own.take(places, mode="clip")
            fits = (near["round"][rows] == rounds["round"][mine]) & (near["slot"][rows] == slot)
            found[mine] = np.where(fits, rows + start, -1)
    return first_rows, last_rows


def slot_values(rows: Records) -> bytes:
    """Return the ``values`` of a ``Slots`` message."""
    columns = slot_columns(rows)
    return np.stack([columns[name] for name in SLOT_COLUMNS], axis=1, dtype="<f8").tobytes()


def round_results(rounds: Records) -> list[RoundResult]:
    """Return the ``results`` of a ``Slots`` message."""
    return [
        RoundResult(**{name: _result_field(name, row[name].item()) for name in _RESULT_TYPES})
        for row in with_defaults(rounds, _ROUND_TABLE)
    ]


def _result_field(name: str, stored: float) -> Any:
    """Return a stored number as the type that its field has in ``RoundResult``."""
    if name == "verdict":
        return _VERDICT_WORDS[int(stored)]
    kind, *or_none = get_args(_RESULT_TYPES[name]) or [_RESULT_TYPES[name]]
    return None if or_none and math.isnan(stored) else kind(stored)


def export_csv(recording: Recording, out: Path) -> tuple[Path, Path]:
    """Write the slots and the rounds into the folder ``out``, or beside a name ending in .csv."""
    paths = (out / "slots.csv", out / "rounds.csv")
    if out.suffix.lower() == ".csv":
        paths = (out, out.with_stem(f"{out.stem}-rounds"))
    for path in paths:
        if path.exists():
            raise InputError(f"{path} already exists: remove it, or export to another place")
    with reading(recording.folder):
        _write_csv(paths[0], recording.slots, slot_columns)
        _write_csv(
            paths[1], recording.rounds, lambda rounds: round_columns(rounds, recording.slots)
        )
    return paths


def _by_name(rows: Records) -> Columns:
    return {name: rows[name] for name in rows.dtype.names or ()}


def _write_csv(path: Path, table: Records, columns_of: Callable[[Records], Columns]) -> None:
    """Write a table as CSV, a piece at a time. The file takes its name only once it is whole."""
    with trying_to(f"write {path}"):
        path.parent.mkdir(parents=True, exist_ok=True)
        with open_atomically(path, text=True) as file:
            writer = csv.writer(file)
            writer.writerow(columns_of(table[:0]))
            for start in range(0, len(table), _CHUNK_ROWS):
                columns = columns_of(table[start : start + _CHUNK_ROWS])
                writer.writerows(zip(*map(_texts, columns, columns.values()), strict=True))


def _texts(name: str, column: NDArray[Any]) -> list[Any]:
    """Return a column's cells: a verdict as its word, and NaN as an empty cell."""
    if name == "verdict":
        return list(map(_VERDICT_WORDS.get, column.tolist()))
    if column.dtype.kind != "f":
        return list(column.tolist())
    texts = column.astype(str)  # the shortest that reads back as the same number
    return list(np.where(np.isnan(column), "", texts).tolist())
