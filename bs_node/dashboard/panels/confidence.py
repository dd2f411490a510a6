"""The confidence in the estimate, slot by slot."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QPainter

from bs_node.dashboard.panels.panel import PERCENT_TICKS, Panel
from bs_node.dashboard.panels.shapes import bars
from bs_node.dashboard.style import tint


class ConfidencePanel(Panel):
    """Draws the confidence after each slot as a filled staircase."""

    title = "Confidence"

    def __init__(self) -> None:
        super().__init__()
        self._curve = pg.PlotCurveItem()
        self.box.addItem(self._curve)

    def plot(self) -> None:
        trace = self.frame.trace
        x, x_ticks = self.slot_axis(3)
        self.set_axes(x, (0, 1.03), x_ticks, PERCENT_TICKS)
        self._curve.setVisible(trace is not None)
        if trace is not None:
            self._curve.setData(
                np.append(trace.slots - 0.5, trace.slots[-1] + 0.5),
                np.nan_to_num(trace.rows["confidence"]),
                pen=self.look.pen(self.look.ue(trace.ue), 2),
                stepMode="center",
            )

    def under(self, painter: QPainter) -> None:
        super().under(painter)
        if (trace := self.frame.trace) is not None:
            left, right = (self.x_px(trace.slots + side).round() for side in (-0.5, 0.5))
            tops, colour = self.y_px(trace.rows["confidence"]), tint(self.look.ue(trace.ue), 0.25)
            bars(painter, colour, left, tops, right - left, self.area.bottom() - tops)
