"""One user's search, as the slot loop drives it."""

from collections.abc import Mapping

import numpy as np

from bs_node.search import steps
from bs_node.search.snapshots import restore
from bs_node.search.steps import SearchState
from hardware.support.jit import pinned
from hardware.support.ndtypes import Floats, Records
from hardware.support.references import held


class Search:
    """Steps a ``SearchState``. Its kernels are compiled, or loaded, by the constructor.

    A subclass may override ``choose`` to put a policy written in Python in place of the state's.
    """

    def __init__(self, state: SearchState) -> None:
        self.state = state
        self.bin_mass: Floats = state.belief.bin_mass
        """The posterior by bin, updated in place."""
        self.estimate: Floats = state.belief.estimate.view(np.float64)
        """The fields of ``estimate.ESTIMATE`` in order, updated in place."""
        self.remembers = bool(state.memory.scalars["remembers"][0])
        """Whether a round's prior depends on the rounds before it."""
        self._confirming = state.policy.scalars["confirming"]
        self._held = held(state)
        self._begin = pinned(steps.begin, state, 0, 0j, False)
        self._choose = pinned(steps.choose, state)
        self._observe = pinned(steps.observe, state, 0, 0.0, 0j, True, True)
        self._final_beam = pinned(steps.final_beam, state)
        self._threshold_for = pinned(steps.threshold_for, state, 0)
        self._drift = pinned(steps.drift, state, 0.0)

    def begin(self, round_number: int, gain: complex = 0j, *, keep_belief: bool = False) -> None:
        """Start a round. ``gain`` is the pilot's complex amplitude, for the paper's model."""
        self._begin(self._held, round_number, gain, keep_belief)

    def choose(self) -> tuple[int, float]:
        """Return the next beam, and the threshold on its power."""
        return self._choose(self._held)

    def threshold_for(self, beam: int) -> float:
        """Return the threshold for a beam of the codebook that somebody else chose."""
        return self._threshold_for(self._held, beam)

    def observe(self, beam: int, threshold: float, y: complex, own_choice: bool = True) -> bool:
        """Take in a measurement through a beam of the codebook. True ends the round."""
        return self._observe(self._held, beam, threshold, y, own_choice, True)

    def drift(self, step_rad: float) -> None:
        """Spread the belief for a user who may have moved by about ``step_rad``."""
        self._drift(self._held, step_rad)

    def final_beam(self) -> int:
        """Return the beam that the round ends on."""
        return self._final_beam(self._held)

    def snapshot(self) -> dict[str, Records]:
        """Return a copy of all that the slots so far have changed, without the tables."""
        return {name: array.copy() for name, array in self._changing().items()}

    def restore(self, snapshot: Mapping[str, Records]) -> None:
        """Go back to a snapshot of a search with the same settings and an unchanged model."""
        restore(self._changing(), snapshot)

    def _changing(self) -> dict[str, Records]:
        belief, policy, rule, memory = self.state
        own = {"policy": policy.scalars, "streams": policy.streams, "rule": rule}
        return belief.changing() | memory.changing() | own

    @property
    def confirming(self) -> bool:
        """Whether hiePM chose its last beam to test the leader, and not to halve the posterior."""
        return bool(self._confirming[0])
