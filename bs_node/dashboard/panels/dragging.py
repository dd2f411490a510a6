"""A panel on which a simulated user can be dragged."""

from PySide6.QtCore import QPointF

from bs_node.dashboard.panels.interaction import Drag
from bs_node.dashboard.panels.panel import Panel

GRIP_PX = 22


class DraggingPanel(Panel):
    """A panel that reports a UE being dragged.

    A drag takes the UE under the pointer. Elsewhere it brings the one on show to the pointer,
    unless the plot is zoomed: then it pans.
    """

    def distance_px(self, ue: int, point: QPointF) -> float:
        """Return how far a pixel is from where a UE is drawn."""
        raise NotImplementedError

    def take_user(self, ue: int, point: QPointF) -> None:
        """Report a UE as dragged to a pixel."""
        raise NotImplementedError

    def grip(self, point: QPointF) -> Drag | None:
        frame, reach = self.frame, self.look.px(14)
        if not frame.can_move or not self.area.adjusted(-reach, -reach, reach, 0).contains(point):
            return None
        near = [ue for ue in frame.truths if self.distance_px(ue, point) < self.look.px(GRIP_PX)]
        if not near and self.box.is_zoomed:
            return None
        held = near[0] if near and frame.ue not in near else frame.ue
        return lambda to: self.take_user(held, to)
