"""Tables of numbers in CSV files, as instruments and spreadsheets write them."""

import csv
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hardware.support.errors import InputError
from hardware.support.files.text_files import read_text
from hardware.support.ndtypes import Floats

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_LARGEST = 1e50  # so that squares and their ratios stay finite
_COMMENT = re.compile(r"\s*#(?!DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")  # or an error
_BLANKS = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_UNITS = {"", "-", "°", "deg", "degrees", "rad", "radians", "db", "dbi", "dbm", "lin", "linear"}


@dataclass(frozen=True)
class Table:
    """A header and the rows of numbers under it."""

    names: list[str]
    """The header's cells in lower case, or empty strings if there is no header."""
    values: Floats
    """``(n_rows, n_columns)``, with NaN for a blank cell."""
    lines: list[int]
    """Each row's line in the file, for error messages."""


def read_table(path: str | Path, what: str) -> Table:
    """Read a table split by commas, semicolons, tabs, bars or spaces.

    Title lines above the header, blank lines, ``#`` comments, columns of remarks and empty columns
    at either side are passed over. A row of units under the header joins the names. A comma is a
    decimal mark where it is not the separator.
    """
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path, what).split("\n"), start=1)
        if line.strip(' \t,;|"') and not _COMMENT.match(line)
    ]
    separator = _separator([line for _, line in lines])
    try:
        rows = [(number, _split(line, separator)) for number, line in lines]
    except csv.Error as error:
        raise InputError(f"the {what} {path} is not a CSV file: {error}") from None
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise InputError(f"the {what} {path} holds no rows of numbers")
    data = rows[first:]
    header, units = rows[first - 1][1] if first else [], []
    if first > 1 and len(rows[first - 2][1]) == len(header) and _are_units(header):
        header, units = rows[first - 2][1], header
    if 2 * sum(map(bool, header)) <= sum(map(bool, data[0][1])):
        header = []  # only a title
    data = [(number, cells) for number, cells in data if cells not in (header, units)]
    if header and units:
        header = [f"{name} {unit}".strip(" -") for name, unit in zip(header, units, strict=True)]
    remarks = {
        column
        for column, name in enumerate(header)
        if _is_remarks(name, [cells[column] for _, cells in data if column < len(cells)])
    }
    width = _filled_width(header) or max(_filled_width(cells) for _, cells in data)
    values = np.array(
        [_numbers(cells, width, remarks, f"{path}, line {number}") for number, cells in data]
    )
    names = header[:width] or [""] * width
    start = next(i for i in range(width) if names[i] or not np.isnan(values[:, i]).all())
    kept = [column for column in range(start, width) if column not in remarks]
    return Table([names[i] for i in kept], values[:, kept], [number for number, _ in data])


def _separator(lines: list[str]) -> str:
    """Return the first candidate that most lines hold. Commas come late: they may be decimal."""
    for candidate in ";\t|,":
        if 2 * sum(candidate in line for line in lines) > len(lines):
            return candidate
    return " "


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.lower().split()
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip().lower() for cell in cells]


def _number(cell: str) -> float | None:
    if cell in _BLANKS:
        return math.nan
    text = cell.replace("−", "-").replace(",", ".")
    if not _NUMBER.fullmatch(text) or abs(float(text)) > _LARGEST:
        return None
    return float(text) if abs(float(text)) > 1 / _LARGEST else 0.0


def _is_data(cells: list[str]) -> bool:
    numbers = [_number(cell) for cell in cells if cell not in _BLANKS]
    return len(numbers) >= 2 and 2 * numbers.count(None) < len(numbers)


def _are_units(cells: list[str]) -> bool:
    return all(cell.strip("()[] ") in _UNITS for cell in cells)


def _is_remarks(name: str, cells: list[str]) -> bool:
    """Whether no cell of a column starts with a number, under a name that is no element's."""
    if not name or re.search(r"\d", name):
        return False
    return not any(_NUMBER.match(cell.lstrip("−")) for cell in cells)


def _filled_width(cells: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)


def _numbers(cells: list[str], width: int, remarks: set[int], place: str) -> list[float]:
    if len(cells) < width or _filled_width(cells) > width:
        raise InputError(f"{place}: found {len(cells)} cells where the table has {width} columns")
    numbers = []
    for column, cell in enumerate(cells[:width], start=1):
        number = math.nan if column - 1 in remarks else _number(cell)
        if number is None:
            raise InputError(f"{place}, column {column}: {cell[:40]!r} is not a number")
        numbers.append(number)
    return numbers
