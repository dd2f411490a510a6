"""The window's rows of text. They are painted, so nothing in them is ever read as markup."""

from typing import NamedTuple

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from bs_node.dashboard.style import Style, tint
from bs_node.dashboard.text_painter import CENTRE, TextPainter


class Cell(NamedTuple):
    """One item in a row of text, with smaller words beneath it."""

    text: str
    detail: str = ""
    tone: str = "text"
    """The name of a theme's colour, or ``ue`` for that of the UE on show."""
    share: float = 1.0
    """The width, relative to the other cells'."""
    progress: float = 0.0
    """How much of the cell is filled, as a progress bar."""


class Strip(QWidget):
    """A row of cells, painted again only when one changes."""

    base_height = 18

    def __init__(self) -> None:
        super().__init__()
        self.cells: list[Cell] = []
        self.written: list[str] = []
        """The text of the last paint."""
        self.look, self._ue = Style(), 0
        self.setFixedHeight(self.base_height)

    def show_cells(self, cells: list[Cell], look: Style, ue: int = 0) -> None:
        if (cells, look, ue) != (self.cells, self.look, self._ue):
            self.cells, self.look, self._ue = cells, look, ue
            self.setFixedHeight(look.px(self.base_height))
            self.update()

    def colour(self, cell: Cell) -> str:
        return self.look.ue(self._ue) if cell.tone == "ue" else getattr(self.look.theme, cell.tone)

    def boxes(self) -> list[tuple[Cell, QRectF]]:
        """Return each cell with its share of the row."""
        gap, x, placed = self.look.px(6), 0.0, []
        total = sum(cell.share for cell in self.cells)
        for cell in self.cells:
            width = (self.width() + gap) * cell.share / total
            placed.append((cell, QRectF(round(x), 0, round(width - gap), self.height())))
            x += width
        return placed

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            text = TextPainter(painter, self.look, QRectF(self.rect()))
            self.draw(painter, text)
        self.written = text.written

    def draw(self, painter: QPainter, text: TextPainter) -> None:
        """Write the cells one after another, in a line."""
        x, y = float(self.look.px(4)), self.height() / 2
        for cell in self.cells:
            room = self.width() - x
            if room > self.look.px(40):
                box = text.write(cell.text, x, y, self.colour(cell), room=room)
                x = (box.right() if box else x) + self.look.px(20)


class HeadlineStrip(Strip):
    """The row of large figures at the top."""

    base_height = 74

    def draw(self, painter: QPainter, text: TextPainter) -> None:
        look = self.look
        for cell, box in self.boxes():
            x, room = box.left() + look.px(12), box.width() - look.px(14)
            text.write(cell.text, x, look.px(28), self.colour(cell), size=46, bold=True, room=room)
            text.write(cell.detail, x, look.px(62), look.theme.dim, size=14, room=room)


class BadgeStrip(Strip):
    """One framed word, beside the headline."""

    base_height = HeadlineStrip.base_height

    def show_cells(self, cells: list[Cell], look: Style, ue: int = 0) -> None:
        self.setFixedWidth(look.px(112))
        super().show_cells(cells, look, ue)

    def draw(self, painter: QPainter, text: TextPainter) -> None:
        look = self.look
        for cell, box in self.boxes():
            x, room, colour = box.center().x(), box.width() - look.px(12), self.colour(cell)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(look.pen(colour, 2))
            frame = QRectF(look.px(2), look.px(13), box.width() - look.px(4), look.px(30))
            painter.drawRoundedRect(frame, look.px(6), look.px(6))
            text.write(
                cell.text, x, look.px(28), colour, align=CENTRE, size=15, bold=True, room=room
            )
            text.write(
                cell.detail, x, look.px(62), look.theme.dim, align=CENTRE, size=14, room=room
            )


class CaptionStrip(Strip):
    """The row of captions under the headline."""

    base_height = 50

    def draw(self, painter: QPainter, text: TextPainter) -> None:
        look = self.look
        for cell, box in self.boxes():
            colour = self.colour(cell)
            painter.fillRect(box, tint(look.theme.card))
            filled = QRectF(box.left(), 0, cell.progress * box.width(), box.height())
            painter.fillRect(filled, tint(colour, 0.2))
            painter.fillRect(QRectF(box.left(), 0, look.px(4), box.height()), tint(colour))
            x, room = box.left() + look.px(14), box.width() - look.px(20)
            text.write(cell.text, x, look.px(16), colour, size=19, bold=True, room=room)
            text.write(cell.detail, x, look.px(37), look.theme.text, size=14, room=room)
