"""Zooming and panning within a plot's own ranges."""

from typing import Any

import numpy as np
import pyqtgraph as pg

Range = tuple[float, float]

_MOST_ZOOM = 40


class ZoomBox(pg.ViewBox):
    """A view that the mouse zooms and pans as usual, but never beyond its ``home`` ranges."""

    def __init__(self, x: bool, y: bool) -> None:
        """``x`` and ``y`` say which axes the mouse may change."""
        super().__init__(enableMenu=False, defaultPadding=0)
        self.setMouseEnabled(x, y)
        self.disableAutoRange()
        self.home: tuple[Range, Range] = ((0, 1), (0, 1))
        self._is_free = (x, y)

    @property
    def shown(self) -> tuple[Range, Range]:
        """The ranges in view, each in the direction of its ``home``."""
        (left, right), (low, high) = self.viewRange()
        return (left, right), (high, low) if self.yInverted() else (low, high)

    @property
    def is_zoomed(self) -> bool:
        return any(
            abs(shown[1] - shown[0]) < 0.999 * abs(home[1] - home[0])
            for shown, home in zip(self.shown, self.home, strict=True)
        )

    def set_home(self, x: Range, y: Range) -> None:
        """Set the whole ranges. A zoom is kept as far as it still fits."""
        if (x, y) == self.home:
            return
        kept = self.viewRange() if self.is_zoomed else None
        self.home = x, y
        self.invertY(y[0] > y[1])
        least_x, least_y = np.abs(np.diff(self.home))[:, 0] / _MOST_ZOOM
        self.setLimits(
            xMin=x[0], xMax=x[1], yMin=min(y), yMax=max(y), minXRange=least_x, minYRange=least_y
        )
        ranges = [x, sorted(y)]
        if kept is not None:
            ranges = [
                k if free else r for k, r, free in zip(kept, ranges, self._is_free, strict=True)
            ]
        self.setRange(xRange=ranges[0], yRange=ranges[1], padding=0)

    def autoRange(self, *_: Any, **__: Any) -> None:
        """Show the whole ranges again."""
        self.setRange(xRange=self.home[0], yRange=sorted(self.home[1]), padding=0)
        self.sigRangeChangedManually.emit(self._is_free)
