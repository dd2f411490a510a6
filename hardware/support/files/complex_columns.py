"""Complex values from a table's columns, whose header says which form they are in."""

import re

import numpy as np

from hardware.support.errors import InputError
from hardware.support.ndtypes import Complexes, Floats

_PARTS = {
    "re": {"re", "real", "i"},
    "im": {"im", "imag", "imaginary", "q"},
    "mag": {"mag", "magnitude", "amp", "amplitude", "gain", "abs"},
    "phase": {"phase", "ph", "arg", "angle"},
}
_HINT = "name them re0, im0, re1, ... or mag0_db, phase0_deg, ..."


def words(name: str) -> set[str]:
    """Return the runs of letters in a column's name, reading ``°`` as ``deg``."""
    return set(re.findall(r"[a-z]+", name.replace("°", " deg ")))


def radians_per_unit(name: str) -> float | None:
    """Return π/180 if a column's name says degrees, 1 if it says radians, or else None."""
    if words(name) & {"deg", "degree", "degrees"}:
        return np.pi / 180
    return 1.0 if words(name) & {"rad", "radian", "radians"} else None


def complex_columns(names: list[str], values: Floats, place: str) -> Complexes:
    """Join columns in pairs and return ``(n_rows, n_elements)``, with NaN for blanks.

    A pair shares a number in its names, and elements are ordered by that number. ``place``
    starts each error message.
    """
    if not any(names):
        raise InputError(f"{place}: there is no header to say what the columns hold; {_HINT}")
    elements: dict[int, dict[str, int]] = {}
    for column, name in enumerate(names):
        part = next((part for part, known in _PARTS.items() if words(name) & known), None)
        numbers = re.findall(r"\d+", name)
        if part is None or len(numbers) != 1:
            raise InputError(f"{place}: cannot tell what the column {name!r} holds; {_HINT}")
        if elements.setdefault(int(numbers[0]), {}).setdefault(part, column) != column:
            raise InputError(f"{place}: the column {name!r} appears twice")
    joined = []
    for element, columns in sorted(elements.items()):
        if columns.keys() == {"re", "im"}:
            joined.append(values[:, columns["re"]] + 1j * values[:, columns["im"]])
        elif columns.keys() == {"mag", "phase"}:
            magnitude = _magnitude(names[columns["mag"]], values[:, columns["mag"]], place)
            phase_rad = _phase_rad(names[columns["phase"]], values[:, columns["phase"]], place)
            joined.append(magnitude * np.exp(1j * phase_rad))
        else:
            found = " and ".join(repr(names[column]) for column in columns.values())
            raise InputError(f"{place}: element {element} has {found}, not a pair; {_HINT}")
    return np.column_stack(joined)


def _magnitude(name: str, column: Floats, place: str) -> Floats:
    if words(name) & {"db", "dbi", "dbm"}:
        return 10 ** (np.minimum(column, 600) / 20)
    if not words(name) & {"lin", "linear"} or (column < 0).any():
        raise InputError(
            f"{place}: is {name!r} in dB or linear? End its name with _db, or with _lin if it "
            "holds amplitudes, none of them negative"
        )
    return column


def _phase_rad(name: str, column: Floats, place: str) -> Floats:
    unit = radians_per_unit(name)
    if unit is None:
        raise InputError(
            f"{place}: is {name!r} in degrees or radians? End its name with _deg or _rad"
        )
    return column * unit
