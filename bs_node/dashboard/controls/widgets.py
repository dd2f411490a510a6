"""Buttons, menus and sliders. They are painted, to scale with the window and keep text plain."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from PySide6.QtCore import QEvent, QPoint, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QMenu, QSizePolicy, QWidget

from bs_node.dashboard.panels.shapes import pointer
from bs_node.dashboard.style import Style, tint
from bs_node.dashboard.text_painter import CENTRE, RIGHT, TextPainter

_HEIGHT, _TEXT = 26, 13


class Face(NamedTuple):
    """What a widget shows."""

    look: Style = Style()
    enabled: bool = True
    pending: bool = False
    """Asked for, and not yet confirmed."""
    lit: bool = False
    text: str = ""
    share: float = 0.0
    """How far along a slider is."""


class Button(QWidget):
    """A painted button. It reports what the user did, and is told what to show."""

    pressed = Signal()
    own_keys: tuple[Qt.Key, ...] = (Qt.Key.Key_Space, Qt.Key.Key_Return, Qt.Key.Key_Enter)
    """The keys that it takes from the window while it has the focus."""

    def __init__(self, label: str) -> None:
        super().__init__()
        self.label, self.face = label, Face()
        self.written: list[str] = []
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a click must leave Space to pause
        self.setAccessibleName(label)
        self.setFixedHeight(_HEIGHT)

    def show_face(self, face: Face) -> None:
        if face != self.face:
            self.face = face
            self.setEnabled(face.enabled)
            self.setFixedHeight(face.look.px(_HEIGHT))
            self.update()

    def ink(self, colour: str) -> str:
        return colour if self.face.enabled else self.face.look.theme.faint

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.pressed.emit()

    def event(self, event: QEvent) -> bool:
        is_override = event.type() == QEvent.Type.ShortcutOverride
        if is_override and isinstance(event, QKeyEvent) and event.key() in self.own_keys:
            event.accept()
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in self.own_keys:
            self.pressed.emit()
        else:
            event.ignore()

    def paintEvent(self, event: QPaintEvent) -> None:
        face, look, theme = self.face, self.face.look, self.face.look.theme
        fill = theme.grid if self.underMouse() and face.enabled else theme.card
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            edge = theme.beam if face.pending else theme.grid if face.enabled else theme.card
            if self.hasFocus() and not face.pending:
                edge = theme.text
            painter.setPen(look.pen(edge, 3 if self.hasFocus() else 2 if face.pending else 1))
            painter.setBrush(tint(self.ink(theme.ues[0]) if face.lit else fill))
            box = QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5)
            painter.drawRoundedRect(box, look.px(4), look.px(4))
            text = TextPainter(painter, look, box)
            self.draw(painter, text)
        self.written = text.written

    def draw(self, painter: QPainter, text: TextPainter) -> None:
        theme, x, y = self.face.look.theme, self.width() / 2, self.height() / 2
        colour = theme.card if self.face.lit else self.ink(theme.text)
        label = f"{self.label} {self.face.text}".strip()
        text.write(label, x, y, colour, align=CENTRE, size=_TEXT, room=self.width() - 6)


class MenuButton(Button):
    """A button that opens a menu of choices."""

    chosen = Signal(int)

    def __init__(self, label: str) -> None:
        super().__init__(label)
        self.menu = QMenu(self)
        self.menu.triggered.connect(lambda action: self.chosen.emit(action.data()))

    def offer(self, texts: Sequence[str]) -> None:
        """Open the menu, above the button."""
        look, theme = self.face.look, self.face.look.theme
        self.menu.clear()
        for place, text in enumerate(texts):
            self.menu.addAction(text.replace("&", "&&")).setData(place)
        self.menu.setStyleSheet(
            f"QMenu {{ background: {theme.cell}; color: {theme.text};"
            f" border: 1px solid {theme.dim}; font-size: {look.px(_TEXT)}px }}"
            f"QMenu::item {{ padding: {look.px(6)}px {look.px(14)}px }}"
            f"QMenu::item:selected {{ background: {theme.ues[0]}; color: {theme.card} }}"
        )
        self.menu.setMinimumWidth(self.width())
        self.menu.popup(self.mapToGlobal(QPoint(0, -self.menu.sizeHint().height())))

    def draw(self, painter: QPainter, text: TextPainter) -> None:
        look, theme, y = self.face.look, self.face.look.theme, self.height() / 2
        text.write(self.label, look.px(8), y, self.ink(theme.dim), size=_TEXT)
        x = look.px(16) + text.width(self.label, _TEXT)
        room = self.width() - x - look.px(20)
        text.write(self.face.text, x, y, self.ink(theme.text), size=_TEXT, room=room)
        tip = QPointF(self.width() - look.px(11), y + look.px(3))
        pointer(painter, tip, look.px(6), self.ink(theme.dim))


class Slider(Button):
    """A button with a track, along which a value is dragged."""

    slid = Signal(float)
    """A share of the way along."""
    nudged = Signal(int)
    """One step down, -1, or up, 1."""
    own_keys = (Qt.Key.Key_Left, Qt.Key.Key_Right)

    def __init__(self, label: str, text_width: int) -> None:
        super().__init__(label)
        self._text_width, self._held = text_width, False

    def x_of(self, share: float) -> float:
        """Return the pixel at a share of the way along."""
        look = self.face.look
        left, right = look.px(24 + 7 * len(self.label)), self.width() - look.px(self._text_width)
        return left + share * max(right - left, 1)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in self.own_keys:
            self.nudged.emit(1 if event.key() == Qt.Key.Key_Right else -1)
        else:
            event.ignore()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        # A click on the label or the value must not throw the slider to its end.
        reach = self.face.look.px(10)
        on_groove = self.x_of(0) - reach <= event.position().x() <= self.x_of(1) + reach
        self._held = on_groove and event.button() == Qt.MouseButton.LeftButton
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._held:
            share = (event.position().x() - self.x_of(0)) / (self.x_of(1) - self.x_of(0))
            self.slid.emit(min(max(share, 0.0), 1.0))

    def mouseReleaseEvent(self, event: Any) -> None:
        self._held = False

    def draw(self, painter: QPainter, text: TextPainter) -> None:
        face, look, theme, y = self.face, self.face.look, self.face.look.theme, self.height() / 2
        text.write(self.label, look.px(8), y, self.ink(theme.dim), size=_TEXT)
        x, room = self.width() - look.px(8), look.px(self._text_width - 18)
        text.write(face.text, x, y, self.ink(theme.text), align=RIGHT, size=_TEXT, room=room)
        start, at, end = (QPointF(self.x_of(share), y) for share in (0, face.share, 1))
        accent = self.ink(theme.ues[0])
        for colour, tip in ((theme.faint if face.enabled else theme.grid, end), (accent, at)):
            painter.setPen(look.pen(colour, 3))
            painter.drawLine(start, tip)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(tint(accent))
        painter.drawEllipse(at, look.px(6), look.px(6))
