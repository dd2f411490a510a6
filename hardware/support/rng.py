"""Seeded random streams that a kernel can restart for each trial at no cost.

A NumPy ``Generator`` takes longer to make, or to pass to a kernel, than a whole trial takes to
run. A stream here is SplitMix64 (Steele, Lea and Flood, 2014), whose state is one ``uint64`` in
an array. Trial k starts from a hash of the seed and k, so its draws do not depend on which trials
ran before it, or where.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hardware.support.jit import inner

Streams = NDArray[np.uint64]


def stream_keys(seed: int, purpose: int, n_streams: int) -> Streams:
    """Return unrelated keys for ``restart``. Each ``purpose`` gets keys of its own."""
    keys = np.random.SeedSequence([seed, purpose]).generate_state(n_streams, np.uint64)
    return keys.astype(np.uint64)


@inner
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inner
def restart(streams: Streams, keys: Streams, i: int, trial: int) -> None:
    """Put stream ``i`` at the start of its draws for ``trial``."""
    streams[i] = _mix(keys[i] ^ _mix(np.uint64(trial)))


@inner
def uniform(streams: Streams, i: int) -> float:
    """Draw from stream ``i``, uniformly on (0, 1)."""
    streams[i] += np.uint64(0x9E3779B97F4A7C15)
    return (float(np.int64(_mix(streams[i]) >> np.uint64(12))) + 0.5) * 2.0**-52


@inner
def complex_normal(streams: Streams, i: int) -> complex:
    """Draw CN(0, 1) from stream ``i`` by Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(streams, i) - 1, 2 * uniform(streams, i) - 1
        radius2 = x * x + y * y
        if radius2 < 1:
            scale = math.sqrt(-math.log(radius2) / radius2)
            return complex(x * scale, y * scale)
