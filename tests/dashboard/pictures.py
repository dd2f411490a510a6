"""Reading what a window really drew."""

import numpy as np
from PySide6.QtGui import QColor, QImage


def pixels_of(image):
    """Return a QImage as ``(height, width, 3)`` red, green and blue."""
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    rows = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1, 4)
    return rows[:, : image.width(), :3].copy()


def coloured(pixels, colour):
    """Return where the pixels have exactly this colour."""
    return (pixels == QColor(colour).getRgb()[:3]).all(axis=2)


def tallest_bar_deg(pixels, area, colour, sector_deg=(-60, 60)):
    """Return the angle and the height, as a share, of the tallest bar in a plotting area."""
    left, top, width, height = map(round, area)
    heights = coloured(pixels[top : top + height, left : left + width], colour).sum(axis=0)
    column = np.flatnonzero(heights == heights.max()).mean() + 0.5
    return np.interp(column, (0, width), sector_deg), heights.max() / height
