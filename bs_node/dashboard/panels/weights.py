"""The weight on each element: its amplitude as a bar and its phase as a dot."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtGui import QPainter

from bs_node.dashboard.panels.panel import PERCENT_TICKS, Panel, ticks
from bs_node.dashboard.panels.shapes import bars
from bs_node.dashboard.style import tint
from bs_node.dashboard.text_painter import RIGHT, TextPainter

_MOST_DRAWN = 512


class WeightsPanel(Panel):
    """Draws the weights of the beam on show, element by element."""

    title = "Weights"
    margins = (46, 27, 48, 22)

    def key(self) -> Sequence[tuple[str, str]]:
        return [("▪ phase", self.look.theme.text), ("■ size", self.look.theme.beam)]

    def plot(self) -> None:
        n_elements = self.frame.beam.weights.size if self.frame.beam else 0
        marks = [(1, "1"), ((n_elements + 1) / 2, "element"), (n_elements, f"{n_elements}")]
        x = (0.5, max(n_elements, 1) + 0.5)
        if (shown := self.in_view(0, x)) != x:
            marks = list(ticks(*shown, 5, str))
        self.set_axes(x, (0, 1), marks if n_elements else (), PERCENT_TICKS)

    def over(self, painter: QPainter, text: TextPainter) -> None:
        look, beam = self.look, self.frame.beam
        painter.save()
        painter.setClipping(False)
        for height, label in ((0, "−180°"), (0.5, "0°"), (1, "+180°")):
            x, y = self.width() - look.px(6), self.y_px(height)
            text.write(label, x, y, look.theme.dim, align=RIGHT, size=11)
        painter.restore()
        if beam is None:
            return
        drawn = np.arange(0, beam.weights.size, -(-beam.weights.size // _MOST_DRAWN))
        weights, x = beam.weights[drawn], self.x_px(drawn + 1)
        sizes = np.abs(weights) / max(np.abs(weights).max(), 1e-30)
        width, tops = max(round(0.7 * self.canvas.width() / len(drawn)), 1), self.y_px(sizes)
        colour = tint(look.theme.beam, 0.7)
        bars(painter, colour, (x - width / 2).round(), tops, width, self.area.bottom() - tops)
        dot = min(max(width, look.px(2)), look.px(5))
        y = np.where(sizes > 0, self.y_px(0.5 + np.angle(weights) / (2 * np.pi)), np.nan)
        bars(painter, look.theme.text, (x - dot / 2).round(), y - dot / 2, dot, dot)
