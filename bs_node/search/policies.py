"""The policies: which beam to use next, and with which threshold."""

from typing import NamedTuple

import numpy as np

from bs_node.search import belief, memo
from bs_node.search.belief import Belief
from bs_node.search.information import best_beam
from hardware.support.jit import inner
from hardware.support.ndtypes import Floats, Records
from hardware.support.rng import Streams, restart, stream_keys, uniform

HIEPM, GREEDY, BISECTION, SWEEP, RANDOM = range(5)
KINDS = {"hiepm": HIEPM, "greedy": GREEDY, "bisection": BISECTION, "sweep": SWEEP, "random": RANDOM}

_POLICY_PURPOSE = 1
_SCALARS = np.dtype(
    [
        ("kind", "i8"),
        ("own_beams", "i8", 2),  # the range of the sweep's pencils, or of the random pool
        ("looks", "i8"),  # bisection's, per beam
        ("coherent", "i8"),
        ("n_slots", "i8"),  # how long bisection or the sweep takes; 0 for the others
        ("slot", "i8"),
        ("node", "i8"),  # bisection's place in the tree
        ("heard", "c16", 2),  # bisection's sum for each child; the sweep's loudest power
        ("decided_bin", "i8"),  # the policy's own answer, or -1 to leave that to the belief
        ("confirming", "i8"),  # whether hiePM's last beam was chosen to test its leader
        ("matched", "i8"),  # the node that hiePM's rule last gave, and for how many slots in a row
        ("n_matched", "i8"),
        ("history", "i8"),  # the memo's key
        ("beam", "i8"),  # the last choice
        ("threshold", "f8"),
    ]
)


class PolicyState(NamedTuple):
    scalars: Records
    memo: Records
    keys: Streams
    streams: Streams


def policy_state(
    name: str, *, n_bins: int, slots: int, own_beams: tuple[int, int], coherent: bool, seed: int
) -> PolicyState:
    """Return a built-in policy. Bisection spreads ``slots`` evenly, with at least a look a beam."""
    n_levels = n_bins.bit_length() - 1
    looks = max(1, slots // (2 * n_levels))
    scalars = np.zeros(1, _SCALARS)
    scalars["kind"] = KINDS[name]
    scalars["own_beams"] = own_beams
    scalars["looks"] = looks
    scalars["coherent"] = coherent
    scalars["n_slots"] = {"bisection": 2 * n_levels * looks, "sweep": n_bins}.get(name, 0)
    keys = stream_keys(seed, _POLICY_PURPOSE, 1)
    return PolicyState(scalars, memo.empty_memo(), keys, keys.copy())


@inner
def begin(p: PolicyState, round_number: int, from_prior: bool) -> None:
    scalars = p.scalars[0]
    scalars.slot, scalars.node, scalars.decided_bin, scalars.confirming = 0, 1, -1, 0
    scalars.heard[0] = scalars.heard[1] = scalars.matched = scalars.n_matched = 0
    scalars.history = memo.FRESH if from_prior else memo.NO_HISTORY
    restart(p.streams, p.keys, 0, round_number)


@inner
def choose(p: PolicyState, b: Belief) -> tuple[int, float]:
    """Return the next beam and threshold."""
    scalars = p.scalars[0]
    if scalars.kind == HIEPM:
        node = matched_node(b.bin_mass)
        scalars.n_matched = scalars.n_matched + 1 if node == scalars.matched else 1
        scalars.matched, scalars.confirming = node, belief.is_settled(b, scalars.n_matched)
    worth_keeping = scalars.kind in (HIEPM, GREEDY) and belief.is_worth_remembering(b)
    beam, threshold = memo.recall(p.memo, scalars.history if worth_keeping else memo.NO_HISTORY)
    if beam < 0:
        beam, threshold = _choose_afresh(p, b)
        if worth_keeping:
            memo.remember(p.memo, scalars.history, beam, threshold)
    scalars.beam, scalars.threshold = beam, threshold
    return beam, threshold


@inner
def _choose_afresh(p: PolicyState, b: Belief) -> tuple[int, float]:
    scalars = p.scalars[0]
    if scalars.kind == GREEDY or scalars.confirming:
        belief.draw_sample(b)
        return best_beam(b.chooser)
    first, stop = scalars.own_beams[0], scalars.own_beams[1]
    if scalars.kind == HIEPM:
        beam = scalars.matched - 2
    elif scalars.kind == BISECTION:
        beam = 2 * scalars.node + (scalars.slot // scalars.looks) % 2 - 2
    elif scalars.kind == SWEEP:
        beam = first + scalars.slot % (stop - first)
    else:
        beam = first + int(uniform(p.streams, 0) * (stop - first))
    return beam, belief.threshold_for(b, beam)


@inner
def heavier_child(bin_mass: Floats, node: int, start: int, width: int) -> tuple[int, int, float]:
    """Return the number, first bin and mass of a node's heavier half.

    The node spans ``width`` bins from ``start``. Node n has the children 2n and 2n + 1, and
    beam n - 2 probes it.
    """
    half, low, high = width // 2, 0.0, 0.0
    lows, highs = bin_mass[start : start + half], bin_mass[start + half : start + width]
    for k in range(half):
        low += lows[k]
        high += highs[k]
    return (2 * node + 1, start + half, high) if high > low else (2 * node, start, low)


@inner
def matched_node(bin_mass: Floats) -> int:
    """Return hiePM's node: the one on the heaviest branch whose mass is nearest to a half.

    Go to the heavier child while it holds over 1/2, then take the nearer of the node and that
    child. The root is never a codeword, and a leaf over 1/2 is taken as it is.
    """
    node, start, mass = heavier_child(bin_mass, 1, 0, bin_mass.size)
    width = bin_mass.size // 2
    while width > 1:
        child, start, child_mass = heavier_child(bin_mass, node, start, width)
        if child_mass <= 0.5:
            return node if abs(mass - 0.5) <= abs(child_mass - 0.5) else child
        node, mass, width = child, child_mass, width // 2
    return node


@inner
def note_bit(p: PolicyState, beam: int, threshold: float, y: complex) -> None:
    """Extend the history, or give it up if the beam or threshold was not this policy's choice."""
    scalars = p.scalars[0]
    own = beam == scalars.beam and threshold == scalars.threshold
    history = scalars.history if own else memo.NO_HISTORY
    scalars.history, scalars.beam = memo.extended(history, y.real**2 + y.imag**2 > threshold), -1


@inner
def observe(p: PolicyState, y: complex, n_bins: int) -> None:
    """Give the policy the measurement it asked for. Bisection and the sweep compare powers.

    Where the phase holds, bisection adds its looks before taking the power, as one longer look.
    """
    scalars, power = p.scalars[0], y.real**2 + y.imag**2
    heard, slot = scalars.heard, scalars.slot
    scalars.slot += 1
    if scalars.kind == BISECTION and scalars.node < n_bins:
        heard[(slot // scalars.looks) % 2] += y if scalars.coherent else complex(power)
        if scalars.slot % (2 * scalars.looks) == 0:
            scalars.node = 2 * scalars.node + (1 if abs(heard[1]) > abs(heard[0]) else 0)
            heard[0] = heard[1] = 0
        if scalars.node >= n_bins:
            scalars.decided_bin, scalars.node = scalars.node - n_bins, 1
    elif scalars.kind == SWEEP and power > heard[0].real:
        heard[0], scalars.decided_bin = power, slot % n_bins
