"""A base station's codebook, checked once and then quick to draw from."""

from dataclasses import dataclass

import numpy as np

from bs_node.protocol.control import Beams
from bs_node.search.space import tree
from hardware.support.errors import InputError
from hardware.support.ndtypes import Bools, Complexes, Floats, Ints

_MOST_ANGLES = 10_000
_LARGEST = 1e6


@dataclass(frozen=True)
class Beam:
    """One beam, ready to draw: its weights, the bins that it probes, and its pattern."""

    number: int
    weights: Complexes
    cover: Bools
    angles_deg: Floats
    gain_db: Floats
    full_gain_db: float
    """The most that any unit-norm beam could reach on this array."""

    @property
    def is_in_tree(self) -> bool:
        """Whether it is one of the tree's beams, and not one that a policy added."""
        return self.number < tree.n_beams(self.cover.size)


class BeamBook:
    """The beams of a ``Beams`` message.

    Raises ``InputError`` if the message's sizes disagree or its numbers are not finite.
    """

    def __init__(self, message: Beams) -> None:
        try:
            self._weights = np.frombuffer(message.weights, "<c8").reshape(-1, message.n_elements)
            shape = len(self._weights), message.n_bins
            self.cover: Bools = np.frombuffer(message.cover, np.uint8).reshape(shape) != 0
            shape = len(message.angles_deg), message.n_elements
            response = np.frombuffer(message.response, "<c8").reshape(shape)
        except (ValueError, OverflowError) as error:
            raise InputError(f"malformed codebook: {error}") from None
        angles_deg = np.array(message.angles_deg)
        with np.errstate(invalid="ignore"):
            numbers = (self._weights.view("<f4"), response.view("<f4"), angles_deg)
            if not all(part.size and (np.abs(part) < _LARGEST).all() for part in numbers):
                raise InputError("malformed codebook: a part is empty or not finite")
        ahead = np.flatnonzero(np.abs(angles_deg) <= 90.001)
        if not 2 <= len(ahead) <= _MOST_ANGLES:
            raise InputError("malformed codebook: too few or too many angles")
        self._angles_deg, self._response = angles_deg[ahead], response[ahead]
        self._full_gain_db = float(10 * np.log10((np.abs(self._response) ** 2).sum(1).max() + 1e-9))

    @property
    def n_elements(self) -> int:
        return int(self._weights.shape[1])

    def weights_of(self, numbers: Ints) -> Complexes:
        """Return some beams' weights, ``(n, n_elements)``, with NaN where there is no such beam."""
        known = (numbers >= 0) & (numbers < len(self._weights))
        return np.where(known[:, None], self._weights.take(numbers, 0, mode="clip"), np.nan)

    def responses_at(self, angles_deg: Floats) -> Complexes:
        """Return the array's response at the nearest angle to each, ``(n, n_elements)``."""
        middles_deg = (self._angles_deg[1:] + self._angles_deg[:-1]) / 2
        return self._response[np.searchsorted(middles_deg, angles_deg)].astype(complex)

    def beam(self, number: int) -> Beam | None:
        """Return a beam, or None if there is no such one."""
        if not 0 <= number < len(self._weights):
            return None
        weights = self._weights[number]
        # Not a matrix product: that would wake BLAS's threads, which spin on the station's core.
        gain = np.abs(np.einsum("ae,e->a", self._response, weights.conj())).astype(float) ** 2
        return Beam(
            number,
            weights.astype(complex),
            self.cover[number],
            self._angles_deg,
            10 * np.log10(gain + 1e-9),
            self._full_gain_db,
        )


def spans(cover: Bools, sector_deg: tuple[float, float]) -> Floats:
    """Return the edges in degrees of each run of covered bins, ``(n_runs, 2)``."""
    edges = np.flatnonzero(np.diff(cover, prepend=False, append=False)).reshape(-1, 2)
    return sector_deg[0] + edges * ((sector_deg[1] - sector_deg[0]) / cover.size)
