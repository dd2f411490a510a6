"""Measuring the wavefront at one place of the source after another, a few centimetres apart."""

import numpy as np

from hardware.calibration import ShowProgress
from hardware.interfaces import SourceMover
from hardware.phaser.codes import live_elements
from hardware.phaser.geometry import spherical_wave
from hardware.phaser.pairs import WORST_RESIDUAL, Wavefront, measure_wavefront
from hardware.phaser.tuned_radio import TunedRadio
from hardware.pilot import places
from hardware.support.ndtypes import Complexes

USUAL_PLACES, MOST_PLACES = 8, 16
_GOOD_LOSS_DB = 0.15
_LEAST_CHANGE = 0.02  # a sideways shift of 3 cm at 2 m changes a wavefront by 0.1
_MOST_WASTED_IN_A_ROW = 2


def expected_wave(receiver: TunedRadio, angle_deg: float, range_m: float) -> Complexes:
    """Return what a source alone gives the elements, in the board's order."""
    wave = spherical_wave(receiver.carrier_hz, np.deg2rad(angle_deg), range_m)
    return wave[::-1] if receiver.radio.mirror else wave


class NudgedSeries:
    """The wavefronts of a source at its mark, which gave ``first``, and at places near it."""

    def __init__(
        self,
        receiver: TunedRadio,
        mover: SourceMover | None,
        first: Wavefront,
        *,
        angle_deg: float,
        range_m: float,
    ) -> None:
        self._receiver, self._mover = receiver, mover
        self._angle_deg, self._range_m = angle_deg, range_m
        self._live = live_elements(receiver.radio.masked_elements)
        self._kept = [(first, 0.0)]  # each with the degrees by which a turntable had turned
        self._n_wasted_in_a_row = 0
        self.n_nudges = self.n_unmoved = self.n_unsteady = 0

    def __len__(self) -> int:
        return len(self._kept)

    def rows(self) -> Complexes:
        """Return each place's wavefront over the source's own wave, ``(n_places, 8)``.

        A masked element is 0.
        """
        rows = [
            wavefront.values / expected_wave(self._receiver, self._angle_deg + turn, self._range_m)
            for wavefront, turn in self._kept
        ]
        return np.asarray(np.array(rows) * self._live)

    def scatter(self) -> places.Scatter | None:
        """Return the scatter among the places, or None if there are too few."""
        if len(self) < places.FEWEST_FOR_ERROR_BARS:
            return None
        return places.scatter_of(self.rows())

    def is_enough(self) -> bool:
        """Whether the echoes are averaged out, or there are none."""
        if (scatter := self.scatter()) is None:
            return False
        is_good = len(self) >= USUAL_PLACES and scatter.expected_loss_db <= _GOOD_LOSS_DB
        return is_good or scatter.echo_db < places.FAINT_ECHO_DB

    def add_place(self, progress: ShowProgress) -> bool:
        """Have the source nudged until a new place is measured. Returns False if none can be.

        A place that looks like an earlier one is left out, since it would shrink the error bars.
        So is one at which the source was not steady.
        """
        while self.n_nudges < MOST_PLACES - 1 and self._n_wasted_in_a_row < _MOST_WASTED_IN_A_ROW:
            turn_deg = None if self._mover is None else self._mover.nudge(self.n_nudges + 1)
            if turn_deg is None:
                return False
            self.n_nudges += 1
            wavefront = measure_wavefront(
                self._receiver, lambda _, done: progress(f"Place {self.n_nudges + 1}", done)
            )
            if not wavefront.residual <= WORST_RESIDUAL:
                self.n_unsteady += 1
            elif any(self._look_alike(wavefront, earlier) for earlier, _ in self._kept):
                self.n_unmoved += 1
            else:
                self._kept.append((wavefront, turn_deg))
                self._n_wasted_in_a_row = 0
                return True
            self._n_wasted_in_a_row += 1
        return False

    def _look_alike(self, one: Wavefront, other: Wavefront) -> bool:
        change = places.distance(one.values * self._live, other.values * self._live)
        return change < max(_LEAST_CHANGE, one.residual + other.residual)

    def doubts(self) -> list[str]:
        """Return a sentence for each way in which the series fell short."""
        found = []
        if not self.n_nudges:
            found.append(
                "there is nobody to move the source, so it was measured at one place. Run this "
                "in a terminal, or name a check.turntable"
            )
        if self.n_unmoved and not self.is_enough():
            found.append(
                f"the source did not move, as far as the array can tell, at {self.n_unmoved} of "
                f"{self.n_nudges} nudges"
            )
        if self.n_unsteady:
            found.append(
                f"the source was not steady after {self.n_unsteady} of {self.n_nudges} nudges, "
                "which were left out"
            )
        if len(self) < places.FEWEST_FOR_ERROR_BARS:
            found.append("any echo has gone into the calibration, which has no error bar")
        return found
