"""Colours and sizes. Hues follow Okabe and Ito's colour-blind-safe set, darkened on white."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFont, QPen

BASE_SIZE = (1280, 720)
"""Sizes in the code are pixels in a window of this size, and scale with it."""


@dataclass(frozen=True)
class Theme:
    """The window's colours, by what they are used for."""

    window: str
    card: str
    cell: str
    grid: str
    text: str
    dim: str
    faint: str
    beam: str
    good: str
    bad: str
    ues: tuple[str, ...]


_ON_BLACK = ("#56b4e9", "#e08fbe", "#2fd0a0", "#f0e442", "#9b9bff", "#ff7a45", "#c8c8c8", "#b5e8e0")
_ON_WHITE = ("#0072b2", "#b04a86", "#007a59", "#857a00", "#4b3fb5", "#c03d00", "#555555", "#3a9ca6")
THEMES = {
    "dark": Theme(
        window="#0b0f15",
        card="#161c26",
        cell="#222b39",
        grid="#2e3847",
        text="#f1f4f8",
        dim="#a3aebd",
        faint="#566172",
        beam="#f0a818",
        good="#2fd0a0",
        bad="#ff7a45",
        ues=_ON_BLACK,
    ),
    "light": Theme(
        window="#e6eaf0",
        card="#ffffff",
        cell="#edf0f5",
        grid="#d3d9e2",
        text="#131a24",
        dim="#515d6e",
        faint="#a9b2bf",
        beam="#c27400",
        good="#007a59",
        bad="#c03d00",
        ues=_ON_WHITE,
    ),
}


@dataclass(frozen=True)
class Style:
    """A theme, and the scale at which the window is drawn."""

    theme: Theme = THEMES["dark"]
    scale: float = 1.0

    def px(self, size: float) -> int:
        """Return the pixels on the screen for a size given at ``BASE_SIZE``."""
        return max(1, round(size * self.scale))

    def font(self, size: float = 12, *, bold: bool = False) -> QFont:
        return font_of(self.px(size), bold)

    def pen(self, colour: str, width: float = 1) -> QPen:
        return _pen(colour, self.px(width))

    def ue(self, index: int) -> str:
        """Return a UE's colour."""
        return self.theme.ues[index % len(self.theme.ues)]


@functools.cache
def tint(colour: str, opacity: float = 1.0) -> QColor:
    """Return a colour through which what lies beneath shows. Callers must not change it."""
    made = QColor(colour)
    made.setAlphaF(opacity)
    return made


@functools.cache
def ramp(*colours: str) -> NDArray[np.uint8]:
    """Return a ``(256, 4)`` table of opaque RGBA that passes evenly through the colours."""
    stops = np.array([list(bytes.fromhex(f"{colour[1:]}ff")) for colour in colours])
    places = np.linspace(0, len(colours) - 1, 256)
    channels = [np.interp(places, range(len(colours)), channel) for channel in stops.T]
    return np.stack(channels, axis=1).astype(np.uint8)


@functools.cache
def font_of(size_px: int, bold: bool) -> QFont:
    font = QFont()
    font.setPixelSize(size_px)
    font.setBold(bold)
    return font


@functools.cache
def _pen(colour: str, width_px: int) -> QPen:
    pen = QPen(QColor(colour), width_px)
    pen.setCapStyle(Qt.PenCapStyle.FlatCap)
    pen.setJoinStyle(Qt.PenJoinStyle.MiterJoin)
    pen.setCosmetic(True)
    return pen
