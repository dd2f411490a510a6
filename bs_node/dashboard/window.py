"""The window: it drains the socket on a timer, and draws only what has changed."""

import time

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QColor, QPalette, QResizeEvent
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from bs_node.dashboard.frame import Frame
from bs_node.dashboard.headline import headline
from bs_node.dashboard.health import health
from bs_node.dashboard.look import BASE_SIZE, THEMES, Look
from bs_node.dashboard.model import Model
from bs_node.dashboard.panels.confidence import ConfidencePanel
from bs_node.dashboard.panels.polar import PolarPanel
from bs_node.dashboard.panels.posterior import PosteriorPanel
from bs_node.dashboard.panels.power import PowerPanel
from bs_node.dashboard.panels.tree import TreePanel
from bs_node.dashboard.panels.waterfall import WaterfallPanel
from bs_node.dashboard.panels.weights import WeightsPanel
from bs_node.dashboard.story import story
from bs_node.dashboard.strips import HeadlineStrip, StoryStrip, Strip
from bs_node.telemetry.client import Subscriber
from hardware.sockets import Sockets

_FRAME_MS = 30
_TEXT_S = 0.25


class Window(QWidget):
    def __init__(self, sockets: Sockets, address: str, theme: str = "dark") -> None:
        super().__init__()
        self._address, self._subscriber = address, Subscriber(sockets, address)
        self.model, self.frame, self.look = Model(), Frame(), Look(THEMES[theme])
        self._drawn: object = None
        self._text_due_s = 0.0
        self.headline, self.story, self.health = HeadlineStrip(), StoryStrip(), Strip()
        self.posterior, self.tree, self.waterfall = PosteriorPanel(), TreePanel(), WaterfallPanel()
        self.polar, self.power = PolarPanel(), PowerPanel()
        self.confidence, self.weights = ConfidencePanel(), WeightsPanel()
        left, right, small, middle = QVBoxLayout(), QVBoxLayout(), QHBoxLayout(), QHBoxLayout()
        for panel, share in ((self.posterior, 40), (self.tree, 28), (self.waterfall, 32)):
            left.addWidget(panel, share)
        small.addWidget(self.confidence, 2)
        small.addWidget(self.weights, 3)
        right.addWidget(self.polar, 48)
        right.addWidget(self.power, 28)
        right.addLayout(small, 24)
        middle.addLayout(left, 58)
        middle.addLayout(right, 42)
        whole = QVBoxLayout(self)
        whole.setContentsMargins(8, 4, 8, 4)
        whole.addWidget(self.headline)
        whole.addWidget(self.story)
        whole.addLayout(middle, 1)
        whole.addWidget(self.health)
        self.setWindowTitle("hiepm")
        self.setPalette(QPalette(QColor(self.look.theme.card), QColor(self.look.theme.window)))
        self.setMinimumSize(960, 540)
        self.resize(*BASE_SIZE)
        self.timer = QTimer(self, interval=_FRAME_MS)
        self.timer.setTimerType(Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self.tick)
        self.timer.start()

    def tick(self) -> None:
        """Take in the messages that have come, and draw."""
        model, look = self.model, self.look
        model.take(self._subscriber.poll(), self._subscriber.beams)
        changed = self._drawn != (model.revision, look)
        if changed:
            self._drawn, self.frame = (model.revision, look), model.frame()
            for panel in (
                *(self.posterior, self.tree, self.waterfall, self.polar),
                *(self.power, self.confidence, self.weights),
            ):
                panel.show_frame(self.frame, look)
        if (changed and not self.frame.fast) or time.monotonic() >= self._text_due_s:
            self._text_due_s = time.monotonic() + _TEXT_S
            self.headline.show_cells(headline(model, self.frame, self._address), look)
            self.story.show_cells(story(self.frame), look, model.ue)
            self.health.show_cells(health(model, self._subscriber.n_lost), look)

    def resizeEvent(self, event: QResizeEvent) -> None:
        scale = min(self.width() / BASE_SIZE[0], self.height() / BASE_SIZE[1])
        self.look = Look(self.look.theme, int(scale * 20) / 20)
