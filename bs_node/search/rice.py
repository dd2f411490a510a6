"""The distribution of ``|y|²`` for ``y = s + CN(0, 1)``, safe at any signal level."""

import math

from hardware.jit import inner, kernel

_SERIES_BELOW = 80.0
_NEGLIGIBLE = 1e-13


@kernel
def chance_above(signal_power: float, threshold: float) -> float:
    """Return ``P(|y|² > threshold) = Q₁(√(2s), √(2v))``, to within 2e-5."""
    gap = math.sqrt(2 * threshold) - math.sqrt(2 * signal_power)
    if abs(gap) > 8:
        return 0.0 if gap > 0 else 1.0
    if signal_power > _SERIES_BELOW:
        # |y| is nearly Gaussian: expand in 1/a.
        a = math.sqrt(2 * signal_power)
        density = math.exp(-gap * gap / 2) / math.sqrt(2 * math.pi)
        skew = (1 - gap / (4 * a) + (1 + gap * gap) / (8 * a * a)) / (2 * a)
        return min(math.erfc(gap / math.sqrt(2)) / 2 + density * skew, 1.0)
    # The chance that a Poisson(s) count is at least an independent Poisson(v) count.
    signal_term, threshold_term = math.exp(-signal_power), math.exp(-threshold)
    cumulative = threshold_term
    total = signal_term * cumulative
    k = 1
    while k < signal_power or signal_term > _NEGLIGIBLE:
        signal_term *= signal_power / k
        threshold_term *= threshold / k
        cumulative += threshold_term
        total += signal_term * cumulative
        k += 1
    return min(total, 1.0)


@kernel
def minimax_threshold(weakest_inside: float, strongest_outside: float) -> float:
    """Return Lemma 1's threshold on ``|y|²``, given those two signal powers.

    At it, a miss at the weakest angle inside the beam is as likely as a false alarm at the
    strongest angle outside.
    """
    inside, outside = math.sqrt(weakest_inside), math.sqrt(strongest_outside)
    if abs(inside - outside) > 8:
        return ((inside + outside) / 2) ** 2  # both chances vanish over a wide range
    low, high = min(inside, outside), max(inside, outside) + 1
    for _ in range(24):
        middle = (low + high) / 2
        if chance_above(weakest_inside, middle**2) + chance_above(strongest_outside, middle**2) > 1:
            low = middle
        else:
            high = middle
    return ((low + high) / 2) ** 2


@inner
def log_i0(x: float) -> float:
    """Return ``ln I₀(x)`` for ``x ≥ 0``, to within 2e-5."""
    if x > 10:
        return x - 0.5 * math.log(2 * math.pi * x) + (0.125 + (0.0625 + 0.08 / x) / x) / x
    total = term = 1.0
    k = 1
    while term > 1e-7 * total:
        term *= x * x / (4 * k * k)
        total += term
        k += 1
    return math.log(total)
