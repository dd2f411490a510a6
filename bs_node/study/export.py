"""A sweep's results as the text of a JSON or CSV file."""

import csv
import io
import json
from collections.abc import Sequence
from typing import Any

from bs_node.engine.results import Result


def to_json(results: Sequence[Result]) -> str:
    """Return a list with an object per point."""
    return json.dumps(list(results), indent=2, allow_nan=False) + "\n"


def to_csv(results: Sequence[Result]) -> str:
    """Return a row per point. An interval takes two columns, and ``per_ue`` is left out."""
    rows = [_flatten(result) for result in results]
    text = io.StringIO()
    writer = csv.DictWriter(text, list({name: None for row in rows for name in row}))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _flatten(result: Result) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, value in result.items():
        if name.endswith("_ci95"):
            row[f"{name}_low"], row[f"{name}_high"] = value or (None, None)
        elif isinstance(value, str):
            # A spreadsheet would run such a cell as a formula.
            row[name] = f"'{value}" if value.startswith(("=", "+", "-", "@")) else value
        elif name != "per_ue":
            row[name] = json.dumps(value) if isinstance(value, list | dict | bool) else value
    return row
