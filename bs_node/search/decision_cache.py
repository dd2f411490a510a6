"""Remembers a policy's choices, of which the first in a round are the dearest.

From a fixed prior, a round's choices depend only on its outcomes so far: its bits, or the places of
its powers among the thresholds. Those, as the digits of a number after a leading 1, are its
*history*, and the key. Remembering never changes a choice, only what it costs.
"""

import numpy as np

from hardware.support.jit import inner
from hardware.support.ndtypes import Records

NO_HISTORY = 0
FRESH = 1
_LONGEST_HISTORY = 2**63 - 1
_N_ENTRIES = 120_011  # a prime, so that histories which share their last digits spread out
_ENTRY = np.dtype([("history", "i8"), ("beam", "i8"), ("threshold", "f8")])


def empty() -> Records:
    """Return a cache that holds no choices."""
    return np.zeros(_N_ENTRIES, _ENTRY)


@inner
def extended(history: int, outcome: int, n_outcomes: int) -> int:
    """Return the history with one more outcome, unless there is none or it is full."""
    if history == NO_HISTORY or n_outcomes == 0 or history >= _LONGEST_HISTORY // n_outcomes:
        return NO_HISTORY
    return n_outcomes * history + outcome


@inner
def recall(cache: Records, history: int) -> tuple[int, float]:
    """Return the beam and threshold that were chosen after this history, or a beam of -1."""
    entry = cache[history % _N_ENTRIES]
    known = history != NO_HISTORY and entry.history == history
    return (entry.beam if known else -1), entry.threshold


@inner
def remember(cache: Records, history: int, beam: int, threshold: float) -> None:
    """Keep a choice, in place of any other that had its entry."""
    if history != NO_HISTORY:
        entry = cache[history % _N_ENTRIES]
        entry.history, entry.beam, entry.threshold = history, beam, threshold
