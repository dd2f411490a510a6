"""A panel on which a simulated user can be dragged."""

from typing import Any

from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QMouseEvent

from bs_node.dashboard.panels.panel import Panel

_GRIP_DEG = 4


class DraggingPanel(Panel):
    """A panel that reports a UE being dragged to another angle.

    A press takes the UE under the pointer, or else brings the one on show to the pointer.
    """

    dragged = Signal(int, float)
    """A UE, and the angle in degrees to which it has been dragged."""
    _held: int | None = None

    def angle_at(self, point: QPointF) -> float:
        raise NotImplementedError

    def mousePressEvent(self, event: QMouseEvent) -> None:
        frame, at = self.frame, event.position()
        reach = self.look.px(14)
        on_plot = self.area.adjusted(-reach, -reach, reach, 0).contains(at)
        if frame.can_move and on_plot and event.button() == Qt.MouseButton.LeftButton:
            angle_deg = self.angle_at(at)
            near = [ue for ue, deg in frame.truths_deg.items() if abs(deg - angle_deg) < _GRIP_DEG]
            self._held = near[0] if near and frame.ue not in near else frame.ue
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._held is not None:
            self.dragged.emit(self._held, min(max(self.angle_at(event.position()), -90), 90))

    def mouseReleaseEvent(self, event: Any) -> None:
        self._held = None
