"""The least that a figure can be, given a sample. The truth is lower with a chance of ``risk``."""

import numpy as np
from scipy import special

from hardware.support.ndtypes import Floats, Ints


def rate_interval(count: int, n: int, risk: float) -> tuple[float, float]:
    """Return Clopper and Pearson's exact binomial interval, with ``risk`` on each side."""
    low = special.betaincinv(count, n - count + 1, risk) if count else 0.0
    high = special.betaincinv(count + 1, n - count, 1 - risk) if count < n else 1.0
    return float(low), float(high)


def failing_count(rate: float, n: int, risk: float) -> int:
    """Return the fewest events in ``n`` that rule out ``rate``, or ``n + 1`` if none would."""
    low, high = 0, n + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if rate_interval(middle, n, risk)[0] > rate else (middle, high)
    return high


def least_quantile(counts: Ints, values: Floats, share: float, risk: float) -> float:
    """Return a lower bound on a quantile, from a histogram's order statistics.

    A sample that is too small to give one is taken at its least value.
    """
    n, order = int(counts.sum()), np.argsort(-values, kind="stable")
    n_above = min(failing_count(1 - share, n, risk), n)
    return float(values[order[np.searchsorted(np.cumsum(counts[order]), n_above)]])


def least_mean(total: float, squares: float, n: float, risk: float) -> float:
    """Return Student's lower bound on the mean of ``n`` values with these sums."""
    variance = max(squares - total * total / n, 0.0) / max(n - 1, 1)
    return float(total / n + special.stdtrit(max(n - 1, 1), risk) * np.sqrt(variance / n))
