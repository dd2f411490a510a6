"""Watches a kit's latest slots for what would leave a run without an answer."""

import math
from collections import deque

import numpy as np

from hardware.phaser.frequency_plan import USUAL_IF_HZ
from hardware.phaser.settings import RX_GAIN_RANGE_DB
from hardware.phaser.tuned_radio import TunedRadio
from hardware.support.ndtypes import Complexes, Floats

_N_KEPT = 64


class RecentSlots:
    """The power and the clipping of the latest slots."""

    def __init__(self) -> None:
        self._powers: deque[Floats] = deque(maxlen=_N_KEPT)
        self._clipped: deque[bool] = deque(maxlen=_N_KEPT)

    def __len__(self) -> int:
        return len(self._clipped)

    def add(self, values: Complexes, clipped: bool) -> None:
        """Note a slot's value for each pilot, in units of its noise."""
        self._powers.append(np.abs(values) ** 2)
        self._clipped.append(clipped)

    def mostly_clip(self) -> bool:
        """Whether over half of them clipped."""
        return sum(self._clipped) > len(self) / 2

    def hold_only_noise(self) -> bool:
        """Whether every pilot's mean power is within four standard errors of the noise's."""
        return bool(np.mean(self._powers, axis=0).max() < 1 + 4 / math.sqrt(len(self)))


def reception_faults(recent: RecentSlots, receiver: TunedRadio) -> list[str]:
    """Return a sentence, with what to do, if the slots mostly clip or hold only noise."""
    if recent.mostly_clip():
        advice = "Move the source back"
        if receiver.gain_db > RX_GAIN_RANGE_DB[0]:
            advice += f", or set radio.rx_gain_db under {receiver.gain_db}"
        return [f"most slots clip, so beams cannot be compared. {advice}"]
    if not recent.hold_only_noise():
        return []
    advice = "Check that the source is on, faces the array and is not blocked"
    if receiver.radio.carrier_hz is not None:
        advice += ", and that radio.carrier_hz is within 4 MHz of it"
    if (if_hz := receiver.tuning.rx_lo_hz) > USUAL_IF_HZ:
        advice += f". Some boards are deaf at an IF of {if_hz / 1e9:.2f} GHz (radio.if_hz)"
    where = f"near {receiver.carrier_hz / 1e9:.4f} GHz"
    return [f"every beam hears only noise {where}. {advice}. hiepm doctor looks further"]
