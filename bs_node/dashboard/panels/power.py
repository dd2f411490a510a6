"""Each slot's power against its threshold, and the bit that came of it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from PySide6.QtGui import QPainter

from bs_node.dashboard import words
from bs_node.dashboard.panels.panel import Panel, ticks
from bs_node.dashboard.panels.shapes import bars
from bs_node.dashboard.style import tint
from bs_node.dashboard.text_painter import CENTRE, TextPainter

_FLOOR_DB = -10


def _level_db(power: Any) -> Any:
    return 10 * np.log10(np.maximum(power, 10 ** (_FLOOR_DB / 10)))


class PowerPanel(Panel):
    """Draws a bar for each slot's power in dB, with its threshold and its bit if those are used."""

    title = "Power over the noise"
    margins = (52, 40, 18, 22)
    _top_db = 30

    @property
    def _uses_bits(self) -> bool:
        return self.frame.status is None or self.frame.status.measurement == "one_bit"

    def key(self) -> Sequence[tuple[str, str]]:
        theme = self.look.theme
        if not self._uses_bits:
            return ()
        return [("— threshold", theme.text), ("■ bit 1", theme.good), ("■ bit 0", theme.dim)]

    def plot(self) -> None:
        if (trace := self.frame.trace) is not None:
            peak_db = float(_level_db(np.fmax.reduce(trace.rows["power"], initial=1)))
            if not self._top_db - 25 < peak_db <= self._top_db:
                self._top_db = max(10 * math.ceil(peak_db / 10), 20)
        x, x_ticks = self.slot_axis(3)
        y_ticks = ticks(0, self._top_db, 4 if self.area.height() > 70 else 3, words.decibels)
        self.set_axes(x, (_FLOOR_DB - 1, self._top_db), x_ticks, y_ticks)

    def over(self, painter: QPainter, text: TextPainter) -> None:
        trace, look, theme = self.frame.trace, self.look, self.look.theme
        if trace is None:
            return
        rows, step = trace.rows, self.x_px(1) - self.x_px(0)
        x, tops = self.x_px(trace.slots), self.y_px(_level_db(rows["power"]))
        width, y_bits = max(round(0.7 * step), 1), self.area.top() - look.px(8)
        if not self._uses_bits:
            left = (x - width / 2).round()
            bars(painter, theme.good, left, tops, width, self.area.bottom() - tops)
            return
        for bit, colour in enumerate((tint(theme.dim, 0.55), tint(theme.good))):
            mine = rows["bit"] == bit
            left = (x[mine] - width / 2).round()
            bars(painter, colour, left, tops[mine], width, self.area.bottom() - tops[mine])
            if bit and step < look.px(10):
                bars(painter, colour, left, y_bits - look.px(3), width, look.px(6))
        marks = self.y_px(np.minimum(_level_db(rows["threshold"]), self._top_db))
        bars(painter, theme.text, x - step / 2, marks - 1, max(step, 1), look.px(2))
        if step >= look.px(10):
            painter.setFont(look.font(11, bold=True))
            half = text.width("0", 11, bold=True) * CENTRE
            for place, bit in zip(x.tolist(), rows["bit"].tolist(), strict=True):
                painter.setPen(tint(theme.good if bit else theme.dim))
                painter.drawText(round(place - half), round(y_bits + look.px(4)), str(bit))
