"""What the plots share: a titled card, fixed ranges, and marks drawn in pixels."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPolygonF
from PySide6.QtWidgets import QGraphicsItem, QGraphicsView, QSizePolicy

from bs_node.dashboard import words
from bs_node.dashboard.frame import TRACKED_SLOTS, Frame
from bs_node.dashboard.style import Style, tint
from bs_node.dashboard.text_painter import RIGHT, TextPainter
from hardware.support.ndtypes import Floats

Ticks = Sequence[tuple[float, str]]
Range = tuple[float, float]
PERCENT_TICKS = [(0, "0%"), (0.5, "50%"), (1, "100%")]


class Panel(pg.GraphicsView):
    """The base of every plot: a titled card that draws the ``Frame`` it is given.

    pyqtgraph draws the axes, curves and images; ``under`` and ``over`` add the rest. Text and marks
    are painted directly, since an item for each would triple a frame's cost.
    """

    title = ""
    margins = (52, 27, 18, 22)
    """Left, top, right and bottom of the plotting area."""

    def __init__(self) -> None:
        super().__init__()
        self.look, self.frame = Style(), Frame()
        self.written: list[str] = []
        """The text of the last paint, axes apart."""
        self.box = pg.ViewBox(enableMouse=False, enableMenu=False, defaultPadding=0)
        self.box.disableAutoRange()
        self._axes = {side: pg.AxisItem(side, linkView=self.box) for side in ("left", "bottom")}
        self._ranges: tuple[Range, Range] = ((0, 1), (0, 1))
        self._ticks: tuple[Ticks, Ticks] = ((), ())
        self.area = QRectF(0, 0, 1, 1)
        for item in (self.box, *self._axes.values()):
            self.scene().addItem(item)
        for axis in self._axes.values():
            axis.setTicks([[]])
        # show_frame asks for each paint. The items' own requests come later, and would double them.
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.NoViewportUpdate)
        self.setCacheMode(QGraphicsView.CacheModeFlag.CacheNone)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setAccessibleName(self.title)

    def show_frame(self, frame: Frame, look: Style) -> None:
        if look != self.look or not self.frame.status:
            self.look = look
            self._lay_out()
        self.frame = frame
        self.plot()
        self.viewport().update()

    def plot(self) -> None:
        """Set the ranges, and give the items their data."""

    def under(self, painter: QPainter) -> None:
        """Paint beneath the items: unless overridden, a line at each tick of the left axis."""
        painter.setPen(self.look.pen(self.look.theme.grid, 0.5))
        for value, _ in self._ticks[1]:
            y = round(self.y_px(value))
            painter.drawLine(QLineF(self.area.left(), y, self.area.right(), y))

    def over(self, painter: QPainter, text: TextPainter) -> None:
        """Paint on top of the items."""

    def heading(self) -> str:
        return self.title

    def heading_colour(self) -> str:
        return self.look.theme.text

    def key(self) -> Sequence[tuple[str, str]]:
        """Return the legend: each entry's text and colour, the most needed first."""
        return ()

    def set_axes(self, x: Range, y: Range, x_ticks: Ticks = (), y_ticks: Ticks = ()) -> None:
        """Fix the ranges. A ``y`` that runs from high to low puts the low end on top."""
        if (x, y) != self._ranges:
            self._ranges = x, y
            self.box.invertY(y[0] > y[1])
            self.box.setRange(xRange=x, yRange=sorted(y), padding=0)
        if (x_ticks, y_ticks) != self._ticks:
            self._ticks = x_ticks, y_ticks
            self._axes["bottom"].setTicks([list(x_ticks)])
            self._axes["left"].setTicks([list(y_ticks)])

    def x_px(self, x: Any) -> Any:
        low, high = self._ranges[0]
        return self.area.left() + (x - low) * (self.area.width() / (high - low))

    def y_px(self, y: Any) -> Any:
        low, high = self._ranges[1]
        return self.area.bottom() - (y - low) * (self.area.height() / (high - low))

    def angle_ticks(self) -> Ticks:
        return ticks(*self.frame.sector_deg, 9, lambda angle: words.degrees(angle, 0))

    def slot_axis(self, most: int = 4) -> tuple[Range, Ticks]:
        """Return the range and ticks of an axis that counts slots."""
        trace = self.frame.trace
        first, last = trace.slot_range if trace else (1, 28)
        if last == 0:
            marks = [(first, f"−{TRACKED_SLOTS}"), (first / 2, f"−{TRACKED_SLOTS // 2}")]
            return (first - 0.5, 0.5), [*marks, (0, "now")]
        places = (1, *(last * n // (most - 1) for n in range(1, most)))
        return (0.5, last + 0.5), [(n, f"{n}" if n > 1 else "slot 1") for n in places]

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if event is not None:
            self._lay_out()

    def wheelEvent(self, event: Any) -> None:
        event.ignore()

    def drawBackground(self, painter: QPainter, exposed: QRectF) -> None:
        painter.fillRect(exposed, tint(self.look.theme.card))
        painter.save()
        self.under(painter)
        painter.restore()

    def drawForeground(self, painter: QPainter, exposed: QRectF) -> None:
        look, edge = self.look, self.look.px(10)
        text = TextPainter(painter, look, QRectF(self.rect()).adjusted(edge / 2, 0, -edge / 2, 0))
        y, x, colour = look.px(14), self.width() - edge, self.heading_colour()
        text.write(self.heading(), edge, y, colour, size=13, bold=True, room=x - edge)
        for entry, colour in self.key():
            box = text.write(entry, x, y, colour, align=RIGHT)
            if box is None:
                break
            x = box.left() - edge
        painter.save()
        self.over(painter, text)
        painter.restore()
        if self.frame.stale:
            painter.fillRect(exposed, tint(look.theme.card, 0.65))
        self.written = text.written

    def _lay_out(self) -> None:
        look = self.look
        left, top, right, bottom = map(look.px, self.margins)
        width, height = max(self.width() - left - right, 1), max(self.height() - top - bottom, 1)
        self.area = QRectF(left, top, width, height)
        self.box.setGeometry(self.area)
        for axis in self._axes.values():
            # A cache that outlived a resize would keep the old labels beside the new.
            axis.setCacheMode(QGraphicsItem.CacheMode.NoCache)
            axis.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)
            axis.setPen(pg.mkPen(None))
            axis.setTickPen(look.theme.card)
            axis.setTextPen(look.theme.dim)
            axis.setStyle(
                tickFont=look.font(11),
                tickLength=0,
                tickTextOffset=look.px(4),
                hideOverlappingLabels=look.px(24),
            )
        self._axes["left"].setWidth(left)
        self._axes["left"].setGeometry(QRectF(0, top, left, height))
        self._axes["bottom"].setHeight(bottom)
        self._axes["bottom"].setGeometry(QRectF(left, top + height, width, bottom))


def ticks(low: float, high: float, most: int, label: Callable[[float], str]) -> Ticks:
    """Return up to ``most`` ticks at round values."""
    steps = (1, 2, 5, 10, 15, 20, 30, 50, 100, 200, 500)
    step = next((step for step in steps if (high - low) / step < most), high - low)
    places = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [(n * step, label(n * step)) for n in places]


def polygon(x: Floats, y: Floats) -> QPolygonF:
    """Return points for a painter, without a Python loop."""
    points = pg.functions.create_qpolygonf(len(x))
    pg.functions.ndarray_from_qpolygonf(points)[...] = np.column_stack([x, y])
    return points


def pointer(painter: QPainter, tip: QPointF, size: float, colour: str) -> None:
    """Draw a triangle that points down at ``tip``, or up if ``size`` is negative."""
    corners = [tip, tip + QPointF(-0.65 * size, -size), tip + QPointF(0.65 * size, -size)]
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(tint(colour))
    painter.drawPolygon(corners)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)


def rectangles(painter: QPainter, left: Any, top: Any, width: Any, height: Any) -> None:
    """Draw many rectangles in one call, with the painter's pen and brush."""
    sides = (left, top, width, height)
    n_rectangles = next((side.size for side in sides if isinstance(side, np.ndarray)), 1)
    if n_rectangles:
        array = pg.Qt.internals.PrimitiveArray(QRectF, 4)
        array.resize(n_rectangles)
        table = array.ndarray()
        table[:, 0], table[:, 1], table[:, 2], table[:, 3] = sides
        if not math.isfinite(table.sum()):
            table[~np.isfinite(table).all(axis=1)] = -1, -1, 0, 0  # out of sight
        painter.drawRects(*array.drawargs())


def bars(painter: QPainter, colour: Any, left: Any, top: Any, width: Any, height: Any) -> None:
    """Fill many rectangles."""
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(tint(colour) if isinstance(colour, str) else colour)
    rectangles(painter, left, top, width, height)
