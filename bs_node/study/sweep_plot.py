"""The chart that ``sweep --plot`` draws."""

import re
from collections.abc import Sequence
from typing import Any

from bs_node.engine.results import Result
from bs_node.study.charts import Chart, ChartPanel, measured
from bs_node.study.sweep import Point

_LABELS = {
    "miss_rate": "Miss rate",
    "bin_error_rate": "Bin error rate",
    "tracked_rate": "Share of slots tracked",
    "lock_rate": "Lock rate",
    "mean_slots": "Mean length, slots",
    "spectral_efficiency": "Spectral efficiency, bit/s/Hz",
}


def sweep_chart(points: Sequence[Point], results: Sequence[Result], varied: Sequence[str]) -> Chart:
    """Return a sweep's chart, with a panel for each result field worth drawing.

    Along x goes the numeric key with most values. Each combination of the others makes a curve.
    """
    numeric = [key for key in varied if all(_is_number(result[key]) for result in results)]
    x_key = max(numeric or varied or [""], key=lambda key: len({str(r.get(key)) for r in results}))
    groups: dict[str, list[Result]] = {}
    for result in sorted(results, key=lambda result: result[x_key] if numeric else 0):
        label = ", ".join(_describe(key, result[key]) for key in varied if key != x_key)
        groups.setdefault(label, []).append(result)
    panels = []
    for name in _fields_to_draw(points, results):
        curves = []
        for label, rows in groups.items():
            x = [row[x_key] if numeric else _short(row.get(x_key, "")) for row in rows]
            curves.append(measured(label, x, rows, name))
        log_y = name in ("miss_rate", "bin_error_rate")
        panels.append(ChartPanel("", x_key, _LABELS[name], curves, log_y=log_y))
    note = (
        f"{max(result['rounds'] for result in results):,} rounds a point. Bars are 95% intervals; "
        "a triangle is the upper end of one where no error was seen."
    )
    return Chart("hiepm sweep", panels, note)


def _fields_to_draw(points: Sequence[Point], results: Sequence[Result]) -> list[str]:
    searches = [point.scenario.search for point in points]
    if not any(result["scored_rounds"] for result in results):
        return ["lock_rate", "mean_slots"]
    error_fields = {search.model_traits.error_field for search in searches}
    names = [error_fields.pop() if len(error_fields) == 1 else "miss_rate"]
    names.append("tracked_rate" if any(s.track for s in searches) else "spectral_efficiency")
    if len({result["mean_slots"] for result in results}) > 1:
        names.append("mean_slots")
    return names


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _short(value: Any) -> str:
    return re.split(r"[/\\]", str(value).rstrip("/\\"))[-1].replace("$", "")


def _describe(key: str, value: Any) -> str:
    return _short(value) if isinstance(value, str) else f"{key.rpartition('.')[2]} = {value}"
