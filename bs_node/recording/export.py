"""A recording's rows in other forms: as CSV, and as telemetry carries them."""

import csv
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from bs_node.protocol.messages import SLOT_COLUMNS, RoundResult
from bs_node.recording import format as files
from bs_node.recording.reader import Recording, reading
from hardware.support.errors import InputError
from hardware.support.files.atomic import open_atomically
from hardware.support.ndtypes import Records

Columns = dict[str, NDArray[Any]]

_CHUNK_ROWS = 16384


def slot_columns(rows: Records) -> Columns:
    """Return the stored columns, and the two that follow from them."""
    power = rows["y_re"] ** 2 + rows["y_im"] ** 2
    bit = (power > rows["threshold"]).astype(np.uint8)
    return _columns(rows) | {"power": power, "bit": bit}


def slot_values(rows: Records) -> bytes:
    """Return the ``values`` of a ``Slots`` message."""
    columns = slot_columns(rows)
    return np.stack([columns[name] for name in SLOT_COLUMNS], axis=1, dtype="<f8").tobytes()


def round_results(rounds: Records) -> list[RoundResult]:
    """Return the ``results`` of a ``Slots`` message."""
    results = []
    for values in rounds.tolist():
        fields = dict(zip(rounds.dtype.names or (), values, strict=True))
        fields |= {
            k: None
            for k in ("snr_db", "true_angle_deg", "miss", "beam_snr_db")
            if math.isnan(fields[k])
        }
        fields["miss"] = None if fields["miss"] is None else bool(fields["miss"])
        fields["verdict"] = dict(enumerate(files.VERDICTS))[fields["verdict"]]
        results.append(msgspec.convert(fields, RoundResult))
    return results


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
        _write_csv(paths[1], recording.rounds, _columns)
    return paths


def _columns(rows: Records) -> Columns:
    return {name: rows[name] for name in rows.dtype.names or ()}


def _write_csv(path: Path, table: Records, columns_of: Callable[[Records], Columns]) -> None:
    """The file takes its name only once it is whole."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open_atomically(path, text=True) as file:
            writer = csv.writer(file)
            writer.writerow(columns_of(table[:0]))
            for start in range(0, len(table), _CHUNK_ROWS):
                columns = columns_of(table[start : start + _CHUNK_ROWS])
                writer.writerows(zip(*map(_texts, columns, columns.values()), strict=True))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _texts(name: str, column: NDArray[Any]) -> list[Any]:
    if name == "verdict":
        return list(map(dict(enumerate(files.VERDICTS)).get, column.tolist()))
    if column.dtype.kind != "f":
        return list(column.tolist())
    texts = column.astype(str)  # the shortest that reads back as the same number
    return list(np.where(np.isnan(column), "", texts).tolist())
