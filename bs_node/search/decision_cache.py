"""Remembers a policy's choices, of which the first in a round are the dearest.

With one bit a slot and a fixed prior, a round's choices depend only on its bits so far. The bits,
after a leading 1, make the key. Remembering never changes a choice, only what it costs.
"""

import numpy as np

from hardware.support.jit import inner
from hardware.support.ndtypes import Records

NO_HISTORY = 0
FRESH = 1
_N_ENTRIES = 32749  # a prime, so that histories which share their last bits spread out
_ENTRY = np.dtype([("history", "i8"), ("beam", "i8"), ("threshold", "f8")])


def empty() -> Records:
    """Return a cache that holds no choices."""
    return np.zeros(_N_ENTRIES, _ENTRY)


@inner
def extended(history: int, bit: bool) -> int:
    """Return the history with one more bit, unless there is none or it is full."""
    return 2 * history + bit if NO_HISTORY < history < 2**62 else NO_HISTORY


@inner
def recall(cache: Records, history: int) -> tuple[int, float]:
    """Return the beam and threshold that were chosen after this history, or a beam of -1."""
    entry = cache[history % _N_ENTRIES]
    known = history != NO_HISTORY and entry.history == history
    return (entry.beam if known else -1), entry.threshold


@inner
def remember(cache: Records, history: int, beam: int, threshold: float) -> None:
    """Keep a choice. Of two that need one place, the shorter history comes round more often."""
    entry = cache[history % _N_ENTRIES]
    if history != NO_HISTORY and (entry.history == NO_HISTORY or history < entry.history):
        entry.history, entry.beam, entry.threshold = history, beam, threshold
