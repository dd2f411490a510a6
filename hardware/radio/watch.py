"""Watches a radio as it runs, so that a rig which goes wrong is repaired or named.

There are three steps, each dearer than the last. A round's own readings are set beside its lock,
for nothing. Now and then, and whenever they disagree, the lock's beam must read strong and a beam
with a null there must read weak, or the lock is withheld. When several locks have failed so, the
rig is inspected.
"""

import logging
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hardware.interfaces.front_end import Lock, RigFaultError
from hardware.radio.detector import Reading
from hardware.radio.inspection import UNSTEADY, inspect
from hardware.radio.lock_check import LockCheck, RadioBeam, pilot_amplitudes
from hardware.radio.radio import Radio
from hiepm_common.ndtypes import Complexes, Floats

_N_KEPT = 64
_STRONG = 100.0  # a power over the noise, at which a search should not fail to lock
# Shares of a round's power that its lock's direction does not explain:
_SURPRISING, _ASTONISHING = 0.15, 0.3
# The readings that each slot earns for routine checks, and for checks after a surprise:
_ROUTINE_SHARE, _SURPRISE_SHARE = 0.02, 0.025
_MOST_SAVED = 12.0
_N_CHECKED_AFTER_DOUBT = 3
_INSPECT, _FADE = 2.5, 0.7  # each bad round adds 1 to the suspicion, and each good one shrinks it
_MOST_DOUBT = 1.5
"""What a bad round adds until an inspection has found nothing, so that two call for the first."""
_SLOTS_BETWEEN_INSPECTIONS = (400, 2000, 8000, 20_000)
"""After each that found nothing. The first is short, since one scan may miss a rare delay."""
_N_RECENT_LOCKS = 16
# The summed confidence of the failed ones among the recent locks, and of those in a row:
_INSPECT_AT_ONCE, _GIVE_UP = 3.0, 18.0
_log = logging.getLogger(__name__)


class _Slot(NamedTuple):
    beam: RadioBeam
    powers: Floats
    """Each pilot's, as the search was given it."""
    reading: Reading


class RadioWatch:
    """Keeps a radio's latest slots, and reviews each round as a ``Monitor`` must.

    ``read`` returns each pilot through a beam, as the search would be given it.
    """

    def __init__(self, radio: Radio, read: Callable[[RadioBeam], Complexes]) -> None:
        self._radio, self._read = radio, read
        self._slots: deque[_Slot] = deque(maxlen=_N_KEPT)
        self._routine_credit = self._surprise_credit = _MOST_SAVED
        self._suspicion = self._failed_in_a_row = 0.0
        self._recent_failures: deque[float] = deque(maxlen=_N_RECENT_LOCKS)
        self._n_slots = self._inspected_at = self._gap = self._n_to_check = 0
        self._gaps = iter(_SLOTS_BETWEEN_INSPECTIONS)
        self._has_warned: set[str] = set()
        self.is_unsteady = False
        self.is_inspection_due = True
        """Whether the rig has yet to pass one, which needs a pilot."""

    def add(self, beam: RadioBeam, values: Complexes, reading: Reading) -> None:
        """Note a slot's reading, and the values that the search was given for it."""
        self._slots.append(_Slot(beam, np.abs(values) ** 2, reading))
        self._n_slots += 1
        self._routine_credit = min(self._routine_credit + _ROUTINE_SHARE, _MOST_SAVED)
        self._surprise_credit = min(self._surprise_credit + _SURPRISE_SHARE, _MOST_SAVED)

    def inspect_at_start(self) -> None:
        """Inspect a rig whose pilot is on. A fault stops no one until a search depends on it."""
        found = inspect(self._radio, may_be_slow=False)
        self.is_inspection_due = bool(found.fault) or not found.has_signal
        self._warn(found.is_unsteady, found.doubt if found.fault is None else None)

    def review(self, ue: int, n_slots: int, lock: Lock | None) -> bool:
        """Judge a UE's latest slots and their lock, and say whether the verdict stands."""
        slots = list(self._slots)[-n_slots:]
        if not slots:
            return True
        is_strong = max(slot.powers[ue] for slot in slots) > _STRONG
        is_frozen = all(slot.reading.is_repeat for slot in slots)
        is_due = is_frozen or (self.is_inspection_due and (lock or is_strong))
        if is_due and self._inspect(may_be_slow=False):
            return False
        stands = True
        if lock is not None:
            stands = self._review_lock(ue, slots, lock)
        elif is_strong:
            self._suspicion += 0.5
        if self._needs_inspection():
            stands &= not self._inspect()
        return stands

    @property
    def _was_found_sound(self) -> bool:
        """Whether a full inspection has found nothing wrong."""
        return self._gap > 0

    def _needs_inspection(self) -> bool:
        """Whether to inspect now. The more locks fail, the less of the usual gap is waited."""
        n_waited = self._n_slots - self._inspected_at
        return (
            (self._suspicion > _INSPECT and n_waited >= self._gap)
            or (sum(self._recent_failures) > _INSPECT_AT_ONCE and n_waited >= self._gap / 4)
            or (self._suspicion > _INSPECT and self._failed_in_a_row > _INSPECT_AT_ONCE)
        )

    def _review_lock(self, ue: int, slots: list[_Slot], lock: Lock) -> bool:
        radio, direction_rad = self._radio, np.deg2rad([lock.angle_deg, lock.elevation_deg])
        wave = radio.response.towards(*direction_rad)
        amplitudes = pilot_amplitudes([slot.powers[ue] for slot in slots])
        gains = np.abs(np.array([slot.beam.weights for slot in slots]).conj() @ wave)
        unexplained = _unexplained_share(amplitudes, gains, radio.detector.amplitude_scatter)
        is_forced = self.is_unsteady or self._n_to_check > 0
        is_surprise = unexplained > _SURPRISING and self._surprise_credit > 0
        is_surprise |= unexplained > _ASTONISHING and self._surprise_credit > -_MOST_SAVED
        stands, doubt = True, 0.0
        self._recent_failures.append(0.0)
        if is_forced or is_surprise or self._routine_credit > 0:
            check = LockCheck(radio, lambda beam: abs(self._read(beam)[ue]) ** 2)
            rival = slots[int(amplitudes.argmax())].beam
            stands = check.run(
                lock.handle[lock.beam],
                wave,
                rival,
                amplitudes.max(),
                twice=is_forced or is_surprise,
            )
            self._account_for(check, lock, is_surprise)
            doubt = check.doubt * (1 if self._was_found_sound else _MOST_DOUBT)
        if not lock.is_tracking:
            doubt = max(doubt, self._doubt_from(unexplained))
        self._suspicion = self._suspicion + doubt if doubt else self._suspicion * _FADE
        return stands

    def _doubt_from(self, unexplained: float) -> float:
        """Return the suspicion that a round earns by the power which its lock does not explain.

        Echoes do that too. Once an inspection has found nothing, they are the likelier cause.
        """
        if not self._was_found_sound and unexplained > _SURPRISING:
            return min(unexplained / _SURPRISING, _MOST_DOUBT)
        return float(unexplained > _ASTONISHING)

    def _account_for(self, check: LockCheck, lock: Lock, is_surprise: bool) -> None:
        """Charge a check's readings, and count its failure."""
        if is_surprise:
            self._surprise_credit -= check.n_readings
        else:
            self._routine_credit -= check.n_readings
        self._n_to_check = _N_CHECKED_AFTER_DOUBT if check.doubt else max(self._n_to_check - 1, 0)
        is_counted = check.doubt == 1 and not self.is_unsteady
        self._recent_failures[-1] = is_counted * lock.confidence
        self._failed_in_a_row = self._failed_in_a_row + lock.confidence if is_counted else 0.0
        if self._failed_in_a_row > _GIVE_UP and not lock.is_tracking:
            raise RigFaultError(
                "lock after lock fails its check: the beam that the search ends on is not the "
                "strong one, so the beams are not those that were asked for. Check the weights' "
                "units and order, and any table of beams. hiepm doctor looks further"
            )

    def _inspect(self, *, may_be_slow: bool = True) -> bool:
        """Inspect the rig, and say whether it was repaired. A fault that shows twice is raised."""
        found = inspect(self._radio, may_be_slow=may_be_slow)
        if found.fault is not None:
            first, found = found.fault, inspect(self._radio)
            if found.fault is not None and found.fault.name == first.name:
                self.is_inspection_due = True
                raise RigFaultError(found.fault.detail)
        self.is_inspection_due &= not found.has_signal
        self._suspicion = 0.0
        self._recent_failures.clear()
        if may_be_slow and found.has_signal and not found.has_repaired:
            self._inspected_at, self._gap = self._n_slots, next(self._gaps, self._gap)
        self._warn(found.is_unsteady, found.doubt)
        return found.has_repaired

    def _warn(self, is_unsteady: bool, doubt: str | None) -> None:
        """Say once that the source is not steady, or that the focus is poor."""
        self.is_unsteady = is_unsteady
        for kind, warning in (("unsteady", is_unsteady and UNSTEADY), ("focus", doubt)):
            if warning and kind not in self._has_warned:
                self._has_warned.add(kind)
                _log.warning("warning: %s.", warning)

    def reception_faults(self, n_slots: int) -> list[str]:
        """Return a sentence, with what to do, if the slots mostly clip or hold only noise."""
        readings, tuner = [slot.reading for slot in self._slots], self._radio.reader.tuner
        if len(readings) < n_slots:
            return []
        if np.mean([reading.clipped for reading in readings]) > 0.5:
            advice = "Lower the radio's gain" if tuner is None else tuner.advice_on_clipping()
            return [f"most slots clip, so beams cannot be compared. {advice}"]
        # Noise alone has a mean power of 1, which this allows four standard errors.
        powers = np.abs([reading.combined for reading in readings]) ** 2
        if powers.mean(axis=0).max() >= 1 + 4 / math.sqrt(len(readings)):
            return []
        advice = ". Check that the source is on, faces the array and is not blocked"
        if tuner is not None:
            advice = f" near {tuner.carrier_hz / 1e9:.4f} GHz. {tuner.advice_on_silence()}"
        return [f"every beam receives only noise{advice}. hiepm doctor looks further"]


def _unexplained_share(amplitudes: Floats, gains: Floats, scatter: float) -> float:
    """Return the share of some readings' power that neither a lone path nor noise explains."""
    misfit = amplitudes - gains * (gains @ amplitudes) / (gains @ gains + 1e-300)
    noise = scatter**2 * (len(gains) + 2 * math.sqrt(2 * len(gains)))  # its mean, and a margin
    return float((misfit @ misfit - noise) / (amplitudes @ amplitudes + 1e-300))
