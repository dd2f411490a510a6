"""The two arrangements of panels: one search in detail, and the race."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QBoxLayout, QHBoxLayout, QVBoxLayout, QWidget

from bs_node.dashboard.frame import Frame
from bs_node.dashboard.panels.confidence import ConfidencePanel
from bs_node.dashboard.panels.panel import Panel
from bs_node.dashboard.panels.polar import PolarPanel
from bs_node.dashboard.panels.posterior import LanePanel, PosteriorPanel
from bs_node.dashboard.panels.power import PowerPanel
from bs_node.dashboard.panels.scores import ScorePanel
from bs_node.dashboard.panels.spectrum import SpectrumPanel
from bs_node.dashboard.panels.tree import TreePanel
from bs_node.dashboard.panels.waterfall import WaterfallPanel
from bs_node.dashboard.panels.weights import WeightsPanel
from bs_node.dashboard.style import Style


def _filled(layout: QBoxLayout, *parts: tuple[QWidget | QBoxLayout, int]) -> QBoxLayout:
    layout.setContentsMargins(0, 0, 0, 0)
    for part, share in parts:
        if isinstance(part, QWidget):
            layout.addWidget(part, share)
        else:
            layout.addLayout(part, share)
    return layout


class SearchPage(QWidget):
    """The panels of one search. Those on the left share one axis of angle."""

    dragged = Signal(int, float)

    def __init__(self) -> None:
        super().__init__()
        self.posterior, self.tree, self.waterfall = PosteriorPanel(), TreePanel(), WaterfallPanel()
        self.polar, self.power, self.spectrum = PolarPanel(), PowerPanel(), SpectrumPanel()
        self.confidence, self.weights = ConfidencePanel(), WeightsPanel()
        left = _filled(QVBoxLayout(), (self.posterior, 40), (self.tree, 30), (self.waterfall, 30))
        heard = _filled(QHBoxLayout(), (self.power, 11), (self.spectrum, 9))
        small = _filled(QHBoxLayout(), (self.confidence, 2), (self.weights, 3))
        right = _filled(QVBoxLayout(), (self.polar, 47), (heard, 29), (small, 24))
        self._columns = _filled(QHBoxLayout(self), (left, 58), (right, 42))
        self._panels = self.findChildren(Panel)
        for panel in (self.posterior, self.polar):
            panel.dragged.connect(self.dragged)

    def show_frame(self, frame: Frame, look: Style) -> None:
        on_radio = frame.status is not None and frame.status.has_iq
        if on_radio == self.spectrum.isHidden():
            self.spectrum.setVisible(on_radio)
            self._columns.setStretch(0, 40 if on_radio else 58)
        for panel in self._panels:
            if not panel.isHidden():
                panel.show_frame(frame, look)


class RacePage(QWidget):
    """A row per runner: its posterior, and beside it its figures."""

    dragged = Signal(int, float)

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[LanePanel, ScorePanel]] = []
        self._layout = _filled(QVBoxLayout(self))

    def show_frame(self, frame: Frame, look: Style) -> None:
        for lane in range(len(self.rows), len(frame.lanes)):
            posterior, figures = LanePanel(lane), ScorePanel(lane)
            posterior.dragged.connect(self.dragged)
            self.rows.append((posterior, figures))
            self._layout.addLayout(_filled(QHBoxLayout(), (posterior, 54), (figures, 46)), 1)
        for lane, (posterior, figures) in enumerate(self.rows):
            running = lane < len(frame.lanes)
            posterior.setVisible(running)
            figures.setVisible(running)
            if running:
                posterior.show_frame(frame.lanes[lane], look)
                figures.show_frame(frame, look)
