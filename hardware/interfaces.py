"""The contracts that every receiver and every transmitter keeps, simulated or real."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from hardware.array.response import ArrayResponse
from hardware.support.errors import InputError
from hardware.support.ndtypes import Complexes

CLIPPED = 1
"""Status flag: the converter overflowed, so the true power is higher than the one reported."""
DROPPED = 2
"""Status flag: there was no valid measurement. The round in progress is abandoned."""


class LoadedBeams(NamedTuple):
    """What ``FrontEnd.load`` returns."""

    handle: Any
    """Passed back to ``measure``. Several handles may be live at once."""
    weights: Complexes
    """The weights really applied, ``(n_beams, n_elements)``, scaled so that beam b measures
    ``weights[b]ᴴ x + CN(0, 1)``. A row's norm is under 1 where the beam costs sensitivity."""


@dataclass(frozen=True)
class Capture:
    """The raw samples behind a measurement."""

    iq: Complexes
    """``(n_channels, n_samples)``, with full scale at 1."""
    sample_rate_hz: float
    carrier_hz: float
    tones_hz: tuple[float, ...]
    """Where each pilot is read, at baseband."""


class Device:
    """Something that is opened by its constructor and must be closed."""

    def close(self) -> None:
        """Release the device. Safe to call twice."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class FrontEnd(Device, ABC):
    """A receive array that listens through one stored beam at a time."""

    response: ArrayResponse
    """The nominal response, from which beams are designed."""
    n_pilots: int = 1
    coherent: bool = False
    """Whether a pilot's phase holds from one slot to the next."""
    notes: tuple[str, ...] = ()
    """A few words each on what a viewer must know, such as ``"uncalibrated"``."""

    def load(self, weights: Complexes) -> LoadedBeams:
        """Check and store ``(n_beams, n_elements)`` weights of any scale. May be slow."""
        weights = np.asarray(weights, dtype=np.complex128)
        n_elements = self.response.n_elements
        if weights.ndim != 2 or weights.shape[1] != n_elements or not len(weights):
            raise InputError(
                f"beam weights have shape {weights.shape}, but this array needs "
                f"(n_beams, {n_elements})"
            )
        norms = np.linalg.norm(weights, axis=1)
        unusable = np.flatnonzero(~np.isfinite(norms) | (norms == 0))
        if unusable.size:
            raise InputError(f"beam {unusable[0]} has weights that are all zero or not finite")
        return self._load(np.ascontiguousarray(weights / norms[:, None]))

    @abstractmethod
    def _load(self, weights: Complexes) -> LoadedBeams:
        """Store checked weights of unit norm."""

    def apply(self, handle: Any, beam: int) -> None:
        """Put a beam in place ahead of ``measure``, which then has only to listen.

        Optional: it lets the two be timed apart.
        """

    @abstractmethod
    def measure(self, handle: Any, beam: int) -> tuple[Complexes, int]:
        """Apply a beam and listen for one slot.

        Returns one value per pilot, in units of that beam's noise, and the status flags. The next
        call may overwrite the array. A measurement is never of an earlier beam. Raises
        ``IndexError`` for a beam that the handle lacks, and ``PeerError`` if the radio is lost
        for good.
        """

    def tap(self) -> Capture | None:
        """Return the samples of the latest measurement, if this front end has any."""
        return None

    def back_off(self, snr_db: float | None) -> None:
        """Weaken the pilot to about ``snr_db`` per element, or with None stop doing so.

        Beams that are loaded stay valid. Raises ``InputError`` if it cannot be done.
        """
        raise InputError("this front end cannot back the signal off")

    def calibration_document(self) -> dict[str, Any] | None:
        """Return the calibration in use as plain JSON values, for a recording to keep."""
        return None

    def offers(self, hook: Literal["tap", "back_off"]) -> bool:
        """Whether this front end has its own version of an optional method."""
        return getattr(type(self), hook) is not getattr(FrontEnd, hook)


class Transmitter(Device, ABC):
    """A UE's pilot source. It is silent until keyed, and after ``close``."""

    @abstractmethod
    def key(self, on: bool) -> None:
        """Switch the pilot. While it is on, call this again several times a second.

        A transmitter may fall silent when those calls stop. Raises ``PeerError`` if it cannot be
        reached.
        """
