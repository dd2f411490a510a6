"""The beam's pattern as seen from above, with the estimate and the user, who can be dragged."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPixmap

from bs_node.dashboard import words
from bs_node.dashboard.beams import Beam
from bs_node.dashboard.panels.dragging import DraggingPanel
from bs_node.dashboard.panels.panel import polygon
from bs_node.dashboard.style import tint
from bs_node.dashboard.text_painter import CENTRE, TextPainter

_DEPTH_DB = 30


class PolarPanel(DraggingPanel):
    """Draws the beam's gain by angle, on polar axes."""

    title = "Beam pattern"
    margins = (44, 34, 44, 24)

    def __init__(self) -> None:
        super().__init__()
        self._top_db = 20
        self._grid: tuple[object, QPixmap] = (None, QPixmap())

    @property
    def radius(self) -> float:
        return max(min(self.area.height() - self.look.px(8), self.area.width() / 2), 1)

    @property
    def centre(self) -> QPointF:
        return QPointF(self.area.center().x(), self.area.center().y() + self.radius / 2 + 4)

    def point(self, angle_deg: float, share: float = 1.0) -> QPointF:
        """Return the pixel at a share of the radius. Broadside is up, and positive is right."""
        angle_rad = math.radians(min(max(angle_deg, -90), 90))
        direction = QPointF(math.sin(angle_rad), -math.cos(angle_rad))
        return self.centre + direction * (share * self.radius)

    def angle_at(self, point: QPointF) -> float:
        offset = point - self.centre
        return math.degrees(math.atan2(offset.x(), max(-offset.y(), 0)))

    def key(self) -> Sequence[tuple[str, str]]:
        entries = [("— estimate", self.look.ue(self.frame.ue))]
        if self.frame.status is not None and self.frame.status.has_truth:
            user = "● user (drag it)" if self.frame.can_move else "● user"
            entries.append((user, self.look.theme.text))
        if any(map(self.frame.is_blocked, self.frame.truths_deg)):
            entries.insert(0, ("▬ blocked", self.look.theme.bad))
        return entries

    def plot(self) -> None:
        if self.frame.beam is not None:
            self._top_db = 5 * math.ceil(self.frame.beam.full_gain_db / 5)

    def under(self, painter: QPainter) -> None:
        ratio = self.devicePixelRatioF()
        drawn_for = (self.look, self.size(), ratio, self.frame.sector_deg, self._top_db)
        if drawn_for != self._grid[0]:
            pixmap = QPixmap(self.size() * ratio)
            pixmap.setDevicePixelRatio(ratio)
            pixmap.fill(tint(self.look.theme.card))
            with QPainter(pixmap) as grid_painter:
                self._draw_grid(grid_painter)
            self._grid = drawn_for, pixmap
        painter.drawPixmap(0, 0, self._grid[1])

    def over(self, painter: QPainter, text: TextPainter) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if self.frame.beam is not None:
            self._draw_beam(painter, self.frame.beam)
        for trace in self.frame.traces.values():
            if trace.has_bearing:
                painter.setPen(self.look.pen(self.look.ue(trace.ue), 2.5))
                painter.drawLine(QLineF(self.centre, self.point(trace.row["angle_deg"])))
        for ue, angle_deg in self.frame.truths_deg.items():
            self._draw_user(painter, text, ue, angle_deg)

    def _draw_grid(self, painter: QPainter) -> None:
        look, theme, (low, high) = self.look, self.look.theme, self.frame.sector_deg
        text = TextPainter(painter, look, QRectF(self.rect()))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(tint(theme.cell))
        low, high = max(low, -90), min(high, 90)
        painter.drawPie(self._disc(1), round(16 * (90 - high)), round(16 * (high - low)))
        for ring in (3, 2, 1):
            painter.setPen(look.pen(theme.grid))
            painter.drawArc(self._disc(ring / 3), 0, 16 * 180)
            label = words.decibels(self._top_db - _DEPTH_DB * (1 - ring / 3))
            for side in (-90, 90):
                x, y = self.point(side, ring / 3).x(), self.centre.y() + look.px(13)
                text.write(label, x, y, theme.dim, align=CENTRE, size=11)
        for angle_deg in range(-90, 91, 30):
            painter.setPen(look.pen(theme.grid))
            painter.drawLine(QLineF(self.centre, self.point(angle_deg)))
            at = self.point(angle_deg, 1 + look.px(16 + abs(angle_deg) / 6) / self.radius)
            label = words.degrees(angle_deg, 0)
            text.write(label, at.x(), at.y(), theme.dim, align=CENTRE, size=11)

    def _disc(self, share: float) -> QRectF:
        corner = QPointF(share * self.radius, share * self.radius)
        return QRectF(self.centre - corner, self.centre + corner)

    def _draw_beam(self, painter: QPainter, beam: Beam) -> None:
        reach = self.radius * np.clip(1 + (beam.gain_db - self._top_db) / _DEPTH_DB, 0, 1)
        angles_rad, centre = np.deg2rad(beam.angles_deg), self.centre
        outline = polygon(
            centre.x() + np.append(reach * np.sin(angles_rad), 0),
            centre.y() - np.append(reach * np.cos(angles_rad), 0),
        )
        # A plain fill under a smooth hairline looks the same as a smooth fill, at far less cost.
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(tint(self.look.theme.beam, 0.6))
        painter.drawPolygon(outline)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(self.look.pen(self.look.theme.beam, 0.1))
        painter.drawPolyline(outline)

    def _draw_user(self, painter: QPainter, text: TextPainter, ue: int, angle_deg: float) -> None:
        look, at, alone = self.look, self.point(angle_deg), len(self.frame.truths_deg) == 1
        if self.frame.is_blocked(ue):
            painter.setPen(look.pen(look.theme.bad, 6))
            painter.drawArc(self._disc(0.85), round(16 * (82 - angle_deg)), 16 * 16)
        painter.setPen(look.pen(look.theme.card, 1.5))
        painter.setBrush(tint(look.theme.text if alone else look.ue(ue)))
        painter.drawEllipse(at, look.px(9), look.px(9))
        if not alone:
            text.write(f"{ue}", at.x(), at.y(), look.theme.card, align=CENTRE, bold=True)
