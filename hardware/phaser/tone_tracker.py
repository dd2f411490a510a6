"""Keeps each pilot's frequency as it drifts. Pure computation."""

from collections.abc import Sequence

import numpy as np

from hardware.phaser import detection
from hardware.phaser.frequency_plan import BIN_HZ, CENTRE_HZ, FLAT_HZ, PILOT_SPACING_HZ
from hardware.support.ndtypes import Complexes, Floats

_LONE_REACH_HZ = 4e6
_SHARED_REACH_HZ = 0.4 * PILOT_SPACING_HZ
_COMFORTABLE_HZ = (0.8e6, FLAT_HZ - 0.3e6)
_SPUR_GUARD_HZ = 10 * BIN_HZ
_JUMP_HZ = 0.75 * BIN_HZ  # the window is flat to 0.1 dB this far out
_WORTH_MOVING_HZ = 0.05 * BIN_HZ


class ToneTracker:
    """Reads each pilot at a frequency fixed before the capture.

    A search for the peak in every capture would lift the noise by about 7 dB and make it other
    than Gaussian. So only a line that noise could not have made moves a frequency, and only for
    later captures. Through a null, the frequency holds.
    """

    def __init__(self, tones_hz: Sequence[float]) -> None:
        self.tones_hz: Floats = np.array(tones_hz, float)
        self.heard = np.zeros(len(tones_hz), bool)
        """Which pilots were strong in the latest capture."""
        self._homes_hz = self.tones_hz.copy()
        self._spurs: Floats = np.zeros(len(detection.frequencies_hz()))
        self._filters = detection.tone_filters(self.tones_hz)

    def read(self, samples: Complexes) -> Complexes:
        """Return each row's amplitude at each pilot, ``(n_rows, n_pilots)``."""
        return samples @ self._filters

    def avoid(self, spurs: Floats) -> None:
        """Take the receiver's own lines: their power in each bin, summed over the inputs."""
        self._spurs = spurs

    def follow(self, samples: Complexes, floor: float, clipped: bool) -> bool:
        """Move to each strong line. Say whether one was so far off that it was misread.

        ``floor`` is a bin's noise power, summed over the rows.
        """
        powers = detection.spectrum(samples).sum(axis=0)
        # A strong line has faint products of its own, and a clipped one has loud ones.
        least = max(detection.STRONG * floor, powers.max() * (0.25 if clipped else 1e-7))
        candidates = np.where(detection.usable() & (powers > 10 * self._spurs), powers, 0)
        candidates[: len(powers) // 2] = 0  # the images' side
        lone = len(self.tones_hz) == 1
        centres_hz = [CENTRE_HZ] if lone else self._homes_hz
        reach_hz = _LONE_REACH_HZ if lone else _SHARED_REACH_HZ
        found_hz = self.tones_hz.copy()
        for pilot, centre_hz in enumerate(centres_hz):
            near = candidates * (np.abs(detection.frequencies_hz() - centre_hz) <= reach_hz)
            self.heard[pilot] = near.max() > least
            if self.heard[pilot]:
                found_hz[pilot] = detection.line_centre_hz(powers, int(near.argmax()))
        moved_hz = np.abs(found_hz - self.tones_hz).max()
        if moved_hz > _WORTH_MOVING_HZ:
            self.tones_hz, self._filters = found_hz, detection.tone_filters(found_hz)
        return bool(moved_hz > _JUMP_HZ)

    def wanted_shift_hz(self) -> float:
        """Return how far to raise the LO to keep the pilots off DC, the band's edge and spurs."""
        if self._is_clear(0.0):
            return 0.0
        centring_hz = CENTRE_HZ - self.tones_hz.mean()
        shifts_hz = centring_hz + np.array([0, 1, -1, 2, -2, 3, -3, 5, -5]) * 0.35e6
        return next((float(shift) for shift in shifts_hz if self._is_clear(shift)), 0.0)

    def _is_clear(self, shift_hz: float) -> bool:
        tones_hz = self.tones_hz + shift_hz
        spurs_hz = detection.frequencies_hz()[self._spurs > 0]
        inside = _COMFORTABLE_HZ[0] <= tones_hz.min() and tones_hz.max() <= _COMFORTABLE_HZ[1]
        return inside and not np.any(np.abs(tones_hz[:, None] - spurs_hz) < _SPUR_GUARD_HZ / 2)

    def shift(self, shift_hz: float) -> None:
        """Allow for an LO that has been raised by ``shift_hz``."""
        self.tones_hz, self._homes_hz = self.tones_hz + shift_hz, self._homes_hz + shift_hz
        self._filters = detection.tone_filters(self.tones_hz)
