"""A measured array response from a CSV file: an angle, then a complex gain per element."""

import re
from pathlib import Path

import numpy as np

from hardware.array.response import TabulatedArray
from hardware.support.errors import InputError
from hardware.support.files.complex_columns import complex_columns, radians_per_unit
from hardware.support.files.tables import Table, read_table
from hardware.support.ndtypes import Complexes, Floats

MAX_ELEMENTS = 4096
_SAME_ANGLE_RAD = 1e-6


def read_response(path: str | Path, sector_deg: tuple[float, float]) -> TabulatedArray:
    """Read a response and scale it to a mean element power of 1 over the sector.

    Rows may come in any order. A rig's phase often jumps between rows, so each row is turned to
    match the one before it. Repeated angles are then averaged, and blank cells interpolated.
    """
    table = read_table(path, "array response")
    angle_column = _angle_column(table, path)
    names = table.names[:angle_column] + table.names[angle_column + 1 :]
    rows = complex_columns(names, np.delete(table.values, angle_column, axis=1), str(path))
    if not 2 <= rows.shape[1] <= MAX_ELEMENTS:
        raise InputError(f"{path}: found {rows.shape[1]} elements; need 2 to {MAX_ELEMENTS}")
    angles_rad = _angles_rad(table, angle_column, path)
    heard = np.nan_to_num(np.abs(rows)).any(axis=1)
    angles_rad, rows = _merge_rows(angles_rad[heard], rows[heard])
    _check_coverage(angles_rad, sector_deg, path)
    for element, column in enumerate(rows.T):
        known = ~np.isnan(column)
        if not known.any():
            raise InputError(f"{path}: element {element} has no values at all")
        column[~known] = np.interp(angles_rad[~known], angles_rad[known], column[known])
    in_sector = TabulatedArray(angles_rad, rows).at(np.deg2rad(np.linspace(*sector_deg, 1024)))
    return TabulatedArray(angles_rad, rows / np.sqrt(np.mean(np.abs(in_sector) ** 2)))


def _angle_column(table: Table, path: str | Path) -> int:
    """Find the column of angles: the one whose name has no element number."""
    unnumbered = [i for i, name in enumerate(table.names) if name and not re.search(r"\d", name)]
    if len(unnumbered) > 1:
        names = ", ".join(repr(table.names[i]) for i in unnumbered[:4])
        raise InputError(
            f"{path}: which of {names} is the angle? Keep one column of angles, and give every "
            "other column its element's number, as in re0, im0"
        )
    return unnumbered[0] if unnumbered else 0


def _angles_rad(table: Table, column: int, path: str | Path) -> Floats:
    """Return the angles within ±π, so that a turntable's 350° reads as -10°."""
    angles, name = table.values[:, column], table.names[column]
    if np.isnan(angles).any():
        raise InputError(f"{path}, line {table.lines[np.isnan(angles).argmax()]}: no angle")
    unit = radians_per_unit(name)
    if unit is None and np.abs(angles).max() <= 2 * np.pi + 0.01:
        raise InputError(
            f"{path}: is {name!r} in degrees or radians? End its name with _deg or _rad"
        )
    return np.angle(np.exp(1j * angles * (unit or np.pi / 180)))


def _merge_rows(angles_rad: Floats, rows: Complexes) -> tuple[Floats, Complexes]:
    """Sort the rows, remove their common phase and average those at one angle."""
    order = np.lexsort((np.nansum(np.abs(rows), axis=1), angles_rad))
    angles_rad, known, rows = angles_rad[order], ~np.isnan(rows[order]), np.nan_to_num(rows[order])
    for i in range(1, len(rows)):
        rows[i] *= np.exp(-1j * np.angle(np.vdot(rows[i - 1], rows[i])))
    starts = np.flatnonzero(np.diff(angles_rad, prepend=-np.inf) > _SAME_ANGLE_RAD)
    if not starts.size:
        return angles_rad, rows
    counts = np.add.reduceat(known.astype(float), starts)
    means = np.add.reduceat(rows, starts) / np.maximum(counts, 1)
    return angles_rad[starts], np.where(counts > 0, means, np.nan)


def _check_coverage(angles_rad: Floats, sector_deg: tuple[float, float], path: str | Path) -> None:
    if len(angles_rad) < 2:
        raise InputError(f"{path}: a response needs rows for at least two angles")
    first_deg, last_deg = np.rad2deg(angles_rad[[0, -1]])
    if first_deg > sector_deg[0] + 1e-3 or last_deg < sector_deg[1] - 1e-3:
        raise InputError(
            f"{path} covers {first_deg:.4g}° to {last_deg:.4g}°, but search.sector_deg is "
            f"[{sector_deg[0]:g}, {sector_deg[1]:g}]. Narrow the sector; angles are from broadside"
        )
