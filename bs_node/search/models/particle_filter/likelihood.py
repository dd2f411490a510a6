"""A channel's negative log-likelihood (NLL) of the measurements, in nats.

A beam's output is ``s = Σ c_k wᴴa_k`` plus Gaussian noise of variance

    σ² = 1 + sidelobe_error_var · Σ|c_k|² + mainlobe_error_var · |s|²

The Rice distribution of its magnitude is replaced by fits that need only arithmetic, and are good
to 0.2 nat rms. With a small probability a slot fades, and its power is then exponential with the
same mean. The likelier of the two cases is taken.

The fits use only operations that round alike on every processor. One comparison that came out
differently would send a particle another way, and a recording would then not verify elsewhere.
"""

import math

from bs_node.search.catalogue import MOST_PATHS
from bs_node.search.estimate import IQ, ONE_BIT
from bs_node.search.models.particle_filter.amplitudes import add_path, path_power, power_of
from bs_node.search.models.particle_filter.channels import POINT, SPEED, Block
from bs_node.search.models.particle_filter.motion import (
    BACK,
    Course,
    course_of,
    latest_run,
    may_move,
    moved,
)
from bs_node.search.models.particle_filter.state import (
    SLOTS_PER_RUN,
    ParticleFilterBelief,
    n_stored,
)
from hiepm_common.jit import subroutine
from hiepm_common.jit.simd import (
    Vector,
    bits_of,
    broadcast,
    floor,
    from_bits,
    load,
    maximum,
    minimum,
    square_root,
    store,
    take_adjacent,
)

_STRAY_NLL = 8.0  # the most NLL of a power or an IQ value, since any reading may be an outlier
_MOST_POWER = 10**9.5  # a reading over this says no more than that it is far too strong


@subroutine
def note_slot(b: ParticleFilterBelief, slot: int, beam: int, threshold: float, y: complex) -> None:
    """Store a measurement among those of the round."""
    kept, power = b.measurements[slot], y.real**2 + y.imag**2
    if b.scalars[0].measurement == ONE_BIT:
        value = math.sqrt(max(threshold, 1.0))
        partner = (1.0 if power > threshold else -1.0) / (8 * value)
    elif b.scalars[0].measurement == IQ:
        scale = math.sqrt(_MOST_POWER / max(power, _MOST_POWER))
        value, partner = scale * y.real, scale * y.imag
    else:
        power = min(power, _MOST_POWER)
        value, partner = math.sqrt(power), math.log(1 + power)
    kept.beam, kept.value, kept.partner = beam, value, partner
    store(b.vector_scratch, _slot_nll(b, slot, (broadcast(0), broadcast(0)), broadcast(1)))
    kept.noise_nll = b.vector_scratch[0]
    _tabulate_gains(b)


@subroutine
def _tabulate_gains(b: ParticleFilterBelief) -> None:
    """Bring each slot's columns of gains up to date. After a restore, that may be all of them."""
    for slot in range(n_stored(b)):
        if b.tabulated_beams[slot] != b.measurements[slot].beam:
            b.tabulated_beams[slot] = b.measurements[slot].beam
            for i, gain in enumerate(b.gains[b.measurements[slot].beam]):
                b.slot_gains[i, 2 * slot], b.slot_gains[i, 2 * slot + 1] = gain.real, gain.imag


@subroutine
def rough_log(x: Vector) -> Vector:
    """Return ``ln x`` to within 0.01, from the bits of x."""
    log2 = bits_of(x) * 2.0**-23 - 127
    fraction = log2 - floor(log2)
    return math.log(2) * (log2 + 0.346 * fraction * (1 - fraction))


@subroutine
def _inverse_root(x: Vector) -> Vector:
    """Return ``1/√x`` to 0.2%: a guess from the bits of x, and a step of Newton's method."""
    guess = from_bits(0x5F3759DF - 0.5 * bits_of(x))
    return guess * (1.5 - 0.5 * x * guess * guess)


@subroutine
def bit_nll(power: Vector, variance: Vector, root: float, pull: float, most: float) -> Vector:
    """Return the negative log-likelihood of a bit, limited to ``most``.

    ``root`` is the threshold's square root. With ``r = root / σ``, a 1 has the probability ``Φ(√2
    (√(|s|²/σ² + 1/4) - r + 1/(8r)))``, and ``-ln Φ(z) ≈ 0.04 (u³ + u²)`` for ``u = max(2.3 - z,
    0)``. ``pull`` is ``1 / (8 root)`` for a 1, and minus that for a 0.
    """
    excess = square_root(power + 0.25 * variance) - root + variance * abs(pull)
    z = excess * _inverse_root(variance) * math.copysign(math.sqrt(2), pull)
    u = maximum(2.3 - z, 0)
    return minimum(0.04 * u * u * (u + 1), most)


@subroutine
def _faded_bit_nll(mean_power: Vector, pull: float) -> Vector:
    """Return a bit's NLL in a fade, where a 0 has the probability ``threshold / mean_power``."""
    if pull > 0:
        return broadcast(_STRAY_NLL)
    return maximum(rough_log(mean_power * (64 * pull * pull)), 0)


@subroutine
def power_nll(power: Vector, variance: Vector, root: float, log_power: float) -> Vector:
    """Return minus the log density of a power whose root is ``root``, up to a constant.

    The density is ``exp(-(|y| - |s|)²/σ²) / (σ² √S)``, where ``S = (eˣ/I₀(x))²`` at
    ``x = 2|y||s|/σ²`` is about ``max(1 + 3x, 2πx - 1.7)``.
    """
    amplitude, per_variance = square_root(power), 1 / variance
    x = 2 * root * amplitude * per_variance
    spread = maximum(1 + 3 * x, 2 * math.pi * x - 1.7)
    gap = root - amplitude
    scale = 0.5 * rough_log(variance * variance * spread) - log_power
    return minimum(gap * gap * per_variance + scale, _STRAY_NLL)


@subroutine
def _iq_nll(squared_gap: Vector, variance: Vector, y_power: float) -> Vector:
    """Return minus the log density of an IQ value of power ``y_power``, up to a constant."""
    return minimum(squared_gap / variance + rough_log(variance * (1 / (1 + y_power))), _STRAY_NLL)


@subroutine
def _look_up_gains(
    b: ParticleFilterBelief, block: Block, path_index: int, back: Course, run: int
) -> None:
    """Put one path's gains in one run of slots in ``gain_scratch``."""
    points = load(block[path_index, POINT])
    if may_move(b) and run < latest_run(b):
        points = moved(b, back, points, run)
    take_adjacent(b.slot_gains, points, 2 * SLOTS_PER_RUN * run, b.gain_scratch[path_index])


@subroutine
def _gain_in(b: ParticleFilterBelief, path_index: int, slot: int) -> tuple[Vector, Vector]:
    """Return a path's gain in one slot of the run that was last looked up."""
    gains, step = b.gain_scratch[path_index], slot % SLOTS_PER_RUN
    return load(gains[2 * step]), load(gains[2 * step + 1])


@subroutine
def sum_other_paths(b: ParticleFilterBelief, block: Block, start: int, stop: int) -> None:
    """Put in ``other_outputs`` what all paths but the first add to s, in some slots.

    Any number of paths can then be tried in the first one's place, without looking these up again.
    """
    back = course_of(b, load(block[0, SPEED]), BACK)
    for slot in range(start, stop):
        if slot == start or slot % SLOTS_PER_RUN == 0:
            for path_index in range(1, MOST_PATHS):
                _look_up_gains(b, block, path_index, back, slot // SLOTS_PER_RUN)
        outputs = broadcast(0), broadcast(0)
        for path_index in range(1, MOST_PATHS):
            outputs = add_path(outputs, block, path_index, _gain_in(b, path_index, slot))
        store(b.other_outputs[slot, 0], outputs[0])
        store(b.other_outputs[slot, 1], outputs[1])


@subroutine
def round_nlls(b: ParticleFilterBelief, block: Block) -> tuple[Vector, Vector]:
    """Return each channel's NLL of the round's stored measurements, and that if blocked now.

    In a blockage only noise arrives. The first NLL is for the likeliest blockages, or for none,
    which Viterbi's recursion finds. ``sum_other_paths`` must have been called.
    """
    return with_slots(b, block, broadcast(0), broadcast(b.scalars[0].blocked_nll), 0, n_stored(b))


@subroutine
def with_slots(
    b: ParticleFilterBelief, block: Block, least: Vector, blocked: Vector, start: int, stop: int
) -> tuple[Vector, Vector]:
    """Return those two NLLs, carried on through the measurements from ``start`` to ``stop``."""
    noise, back = broadcast(1), course_of(b, load(block[0, SPEED]), BACK)
    for path_index in range(MOST_PATHS):
        noise += b.parameters[0].sidelobe_error_var * path_power(block, path_index)
    for slot in range(start, stop):
        if slot == start or slot % SLOTS_PER_RUN == 0:
            _look_up_gains(b, block, 0, back, slot // SLOTS_PER_RUN)
        others = load(b.other_outputs[slot, 0]), load(b.other_outputs[slot, 1])
        nll = _slot_nll(b, slot, add_path(others, block, 0, _gain_in(b, 0, slot)), noise)
        least, blocked = add_slot_nll(b, least, blocked, nll, b.measurements[slot].noise_nll)
    return least, blocked


@subroutine
def add_slot_nll(
    b: ParticleFilterBelief, least: Vector, blocked: Vector, nll: Vector, noise_nll: float
) -> tuple[Vector, Vector]:
    """Take one step of that recursion, for a slot that has ``nll`` unless it was blocked."""
    scalars = b.scalars[0]
    blocked = minimum(least + scalars.onset_nll, blocked + scalars.lasting_nll) + noise_nll
    return minimum(least + nll, blocked), blocked


@subroutine
def _slot_nll(
    b: ParticleFilterBelief, slot: int, output: tuple[Vector, Vector], noise: Vector
) -> Vector:
    """Return a measurement's NLL, given s and the variance that does not depend on s."""
    scalars, kept, (real, imag) = b.scalars[0], b.measurements[slot], output
    value, partner, power = kept.value, kept.partner, power_of(real, imag)
    variance = noise + b.parameters[0].mainlobe_error_var * power
    mean_power = power + variance
    if scalars.measurement == ONE_BIT:
        nll = bit_nll(power, variance, value, partner, scalars.most_bit_nll)
        faded = _faded_bit_nll(mean_power, partner)
    elif scalars.measurement == IQ:
        y_power = value * value + partner * partner
        nll = _iq_nll(power_of(value - real, partner - imag), variance, y_power)
        faded = _iq_nll(broadcast(y_power), mean_power, y_power)
    else:
        nll = power_nll(power, variance, value, partner)
        faded = value * value / mean_power + rough_log(mean_power) - partner
    return minimum(nll, b.fade_nlls[kept.beam] + faded)
