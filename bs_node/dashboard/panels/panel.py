"""What the plots share: a titled card with fixed ranges, its axes and their ticks."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QGraphicsItem, QGraphicsView, QSizePolicy

from bs_node.dashboard import words
from bs_node.dashboard.frame import Frame
from bs_node.dashboard.panels.interaction import InteractiveView
from bs_node.dashboard.panels.zoom import Range
from bs_node.dashboard.style import Style, tint
from bs_node.dashboard.text_painter import RIGHT, TextPainter
from bs_node.dashboard.timeline import TIMELINE_S
from bs_node.dashboard.trace import TRACKED_SLOTS

Ticks = Sequence[tuple[float, str]]
PERCENT_TICKS = [(0, "0%"), (0.5, "50%"), (1, "100%")]


class Panel(InteractiveView):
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
        self._axes = {side: pg.AxisItem(side, linkView=self.box) for side in ("left", "bottom")}
        self._ranges = self.box.shown
        self._is_zoomed = False
        self._ticks: tuple[Ticks, Ticks] = ((), ())
        self.area = QRectF(0, 0, 1, 1)
        """The pixels of the plotting area."""
        self.canvas = QRectF(self.area)
        """Those that the whole ranges take, which reach beyond ``area`` when it is zoomed."""
        self.box.sigRangeChangedManually.connect(self._redraw)
        for axis in self._axes.values():
            self.scene().addItem(axis)
            axis.setTicks([[]])
        # show_frame asks for each paint. The items' own requests come later, and would double them.
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.NoViewportUpdate)
        self.setCacheMode(QGraphicsView.CacheModeFlag.CacheNone)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setAccessibleName(self.title)

    def show_frame(self, frame: Frame, look: Style) -> None:
        if look != self.look or not self.frame.status:
            self.look = look
            self._lay_out()
        self.frame = frame
        self._redraw()

    def share_x_with(self, panels: Sequence["Panel"]) -> None:
        """Have a zoom of this panel's x axis apply to other panels too."""

        def follow() -> None:
            for panel in panels:
                if panel is not self and panel.box.home[0] == self.box.home[0]:
                    panel.box.setXRange(*self.box.shown[0], padding=0)
                    panel._redraw()

        self.box.sigRangeChangedManually.connect(follow)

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
        """Set the whole ranges. A ``y`` that runs from high to low puts the low end on top."""
        self.box.set_home(x, y)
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

    def in_view(self, axis: int, whole: Range) -> Range:
        """Return the part of a whole range that is in view, on axis 0 (x) or 1 (y)."""
        return (
            self.box.shown[axis] if self.box.is_zoomed and self.box.home[axis] == whole else whole
        )

    def angle_ticks(self) -> Ticks:
        most = 9 if self.area.width() > self.look.px(440) else 7
        return ticks(
            *self.in_view(0, self.frame.sector_deg), most, lambda angle: words.degrees(angle, 0)
        )

    def slot_axis(self, most: int = 4) -> tuple[Range, Ticks]:
        """Return the range and ticks of an axis that counts slots."""
        trace = self.frame.trace
        first, last = trace.slot_range if trace else (1, 28)
        whole = (first - 0.5, last + 0.5)
        if (shown := self.in_view(0, whole)) != whole:
            return whole, ticks(*shown, most + 2, lambda slot: f"{slot}".replace("-", "−"))
        if last == 0:
            marks = [(first, f"−{TRACKED_SLOTS}"), (first / 2, f"−{TRACKED_SLOTS // 2}")]
            return whole, [*marks, (0, "now")]
        places = (1, *(last * n // (most - 1) for n in range(1, most)))
        return whole, [(n, f"{n}" if n > 1 else "slot 1") for n in places]

    def time_axis(self) -> tuple[Range, Ticks]:
        """Return the range and ticks of an axis that ends now."""
        whole = (-TIMELINE_S, 0.0)
        return whole, ticks(*self.in_view(0, whole), 4, lambda s: f"−{-s:g} s" if s else "now")

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if event is not None:
            self._lay_out()

    def focusInEvent(self, event: Any) -> None:
        self.viewport().update()

    focusOutEvent = focusInEvent

    def drawBackground(self, painter: QPainter, exposed: QRectF) -> None:
        painter.fillRect(exposed, tint(self.look.theme.card))
        self._start_layer(painter)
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
        self._start_layer(painter)
        self.over(painter, text)
        painter.restore()
        if self.frame.stale:
            painter.fillRect(exposed, tint(look.theme.card, 0.65))
        if self.hasFocus():
            painter.setPen(look.pen(look.theme.text, 2))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(self.rect().adjusted(1, 1, -1, -1))
        self.written = text.written

    def _start_layer(self, painter: QPainter) -> None:
        """Save the painter's state and, in a zoomed plot, keep the marks off the axes and title."""
        painter.save()
        if self._is_zoomed:
            top = self.area.top() if self.zoom_axes[1] else self.look.px(24)
            painter.setClipRect(QRectF(QPointF(self.area.left(), top), self.area.bottomRight()))

    def _redraw(self) -> None:
        self.plot()
        self._fit_canvas()
        self.viewport().update()

    def _fit_canvas(self) -> None:
        self._ranges, self._is_zoomed = self.box.shown, self.box.is_zoomed
        self.reset_button.setVisible(self._is_zoomed)
        (left, right), (bottom, top) = self.box.home
        self.canvas = QRectF(
            QPointF(self.x_px(left), self.y_px(top)), QPointF(self.x_px(right), self.y_px(bottom))
        )

    def _lay_out(self) -> None:
        look = self.look
        left, top, right, bottom = map(look.px, self.margins)
        width, height = max(self.width() - left - right, 1), max(self.height() - top - bottom, 1)
        self.area = QRectF(left, top, width, height)
        self.box.setGeometry(self.area)
        self.place_reset_button()
        self._fit_canvas()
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
