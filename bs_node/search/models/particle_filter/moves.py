"""Metropolis-Hastings moves, which restore the particles' diversity after resampling.

Each proposal changes a copy of a block, and returns the Hastings ratio: the probability of
proposing the reverse move, over that of the forward move. All particles of a block make the same
kind of move.
"""

from bs_node.search.catalogue import MOST_PATHS
from bs_node.search.models.particle_filter.amplitudes import path_power, put_path
from bs_node.search.models.particle_filter.channels import (
    N_BANDS,
    N_PHASES,
    POINT,
    SNR_INDEX,
    SNRS_PER_BAND,
    SPEED,
    Block,
    Path,
    copy_block,
    copy_where,
    either,
    path_at,
    strongest_of,
    swap_with_first,
    wrapped,
)
from bs_node.search.models.particle_filter.draws import below, one_below, uniforms
from bs_node.search.models.particle_filter.likelihood import (
    rough_log,
    round_nlls,
    sum_other_paths,
)
from bs_node.search.models.particle_filter.motion import change_speed, draw_speeds, may_move
from bs_node.search.models.particle_filter.prior import (
    densities,
    draw_echoes,
    draw_near,
    near_prob,
)
from bs_node.search.models.particle_filter.proposals import (
    ALONE,
    AMONG,
    draw_path,
    proposal_prob,
)
from bs_node.search.models.particle_filter.state import ParticleFilterBelief, n_stored
from hiepm_common.jit import subroutine
from hiepm_common.jit.rng import uniform
from hiepm_common.jit.simd import (
    VECTOR_SIZE,
    Mask,
    Vector,
    broadcast,
    load,
    maximum,
    minimum,
    store,
    take,
    where,
)

_FRESH, _SPEED, _REPLACE, _STEP = range(4)
_GOLDEN = 0.6180339887498949  # such steps give each kind of move its share in every slot
_MISS_RATIO = 10**-0.3
_HIDING_LOWEST, _HIDING_STEPS = 4, 11  # 2 to 7 dB over the path that it hides behind
_HIDING_PHASES = 80  # within about 56° of opposite
_HIDING_FIRST_PHASE = (N_PHASES - _HIDING_PHASES) // 2


@subroutine
def is_rival(b: ParticleFilterBelief, block: Block) -> Mask:
    """Return whether a pencil beam at the mode misses each channel, comparing single paths.

    While the user seems to be outside the sector, the rivals are the channels that are not.
    """
    if b.scalars[0].outside > 0.5:
        return take(b.directions.beyond, strongest_of(block)[0].point) < 0.5
    at_mode, best = broadcast(0), broadcast(0)
    for path_index in range(MOST_PATHS):
        point, power = load(block[path_index, POINT]), path_power(block, path_index)
        at_mode, best = maximum(at_mode, power * take(b.mode_gains, point)), maximum(best, power)
    return at_mode <= _MISS_RATIO * best


@subroutine
def boosts_of(b: ParticleFilterBelief, block: Block) -> Vector:
    """Return the factor by which each channel is oversampled, for being a rival or for moving."""
    moving = where(load(block[0, SPEED]) > 0, b.parameters[0].moving_boost, 1)
    if b.scalars[0].rival_boost == 1:
        return moving
    return moving * where(is_rival(b, block), b.scalars[0].rival_boost, 1)


@subroutine
def draw_channels(b: ParticleFilterBelief, block: Block) -> None:
    """Draw each strongest path from the ``ALONE`` map, and its echoes from the prior."""
    path_index = one_below(b, b.scalars[0].n_paths)
    put_path(b, block, path_index, draw_path(b, ALONE))
    draw_echoes(b, block, path_index)
    if may_move(b):
        store(block[0, SPEED], draw_speeds(b, b.parameters[0].moving_prob))


@subroutine
def _strongest_proposal_prob(b: ParticleFilterBelief, block: Block) -> Vector:
    """Return the probability that ``draw_channels`` gives each channel's strongest path."""
    top = strongest_of(block)[0]
    return where(top.snr_index > 0, proposal_prob(b, ALONE, top), b.scalars[0].nobody_draw)


@subroutine
def _replace_path(b: ParticleFilterBelief, block: Block) -> Vector:
    """Propose a birth, death or replacement of the first path.

    A new path is drawn from the ``AMONG`` map, or else so that it hides behind the strongest of the
    other paths. The Hastings ratio is that of the mixture of the two.
    """
    p, old = b.parameters[0], path_at(block, 0)
    store(block[0, SNR_INDEX], broadcast(0))
    other = strongest_of(block)[0]
    if uniform(b.streams, 0) < p.cancelling_share:
        new = either(_can_hide(other), _draw_hiding(b, other), old)
    else:
        new = draw_path(b, AMONG)
    drops = (old.snr_index > 0) & (uniforms(b) < p.drop_prob)
    put_path(b, block, 0, Path(new.point, where(drops, 0, new.snr_index), new.phase))
    back = where(old.snr_index > 0, _joining_prob(b, old, other), p.drop_prob)
    return back / where(drops, p.drop_prob, _joining_prob(b, new, other))


@subroutine
def _draw_hiding(b: ParticleFilterBelief, other: Path) -> Path:
    """Draw a path that is a little stronger than ``other``, nearby and in opposite phase.

    A beam that covers both has much the same output power as it had from ``other`` alone.
    """
    return Path(
        draw_near(b, other.point),
        other.snr_index + _HIDING_LOWEST + below(b, _HIDING_STEPS),
        wrapped(other.phase + _HIDING_FIRST_PHASE + below(b, _HIDING_PHASES)),
    )


@subroutine
def _can_hide(other: Path) -> Mask:
    highest = N_BANDS * SNRS_PER_BAND - _HIDING_LOWEST - _HIDING_STEPS
    return (other.snr_index > 0) & (other.snr_index <= highest)


@subroutine
def _joining_prob(b: ParticleFilterBelief, path: Path, other: Path) -> Vector:
    """Return the probability that ``_replace_path`` draws ``path`` beside ``other``."""
    over = path.snr_index - other.snr_index - _HIDING_LOWEST
    turn = wrapped(path.phase - other.phase - _HIDING_FIRST_PHASE)
    fits = (over >= 0) & (over < _HIDING_STEPS) & (turn < _HIDING_PHASES)
    hiding = near_prob(b, other.point, path.point) * (N_PHASES / _HIDING_PHASES / _HIDING_STEPS)
    share, hiding = b.parameters[0].cancelling_share, where(fits & _can_hide(other), hiding, 0)
    return (1 - share) * proposal_prob(b, AMONG, path) + share * hiding


@subroutine
def _step(b: ParticleFilterBelief, block: Block) -> Vector:
    """Propose a random-walk step of one path, or of the SNR of all the paths together."""
    n_paths, neighbours = b.scalars[0].n_paths, b.directions.neighbours
    size, first, together = 1 << one_below(b, 4), one_below(b, n_paths), one_below(b, 4) == 0
    shift = (below(b, 2 * size + 1) - size) * (2 if together else 1)
    neighbour = below(b, min(2 * size + 1, neighbours.shape[1]))
    turn = below(b, 20 * size + 1) - 10 * size
    odds, is_done = broadcast(1), broadcast(0) > 0
    for offset in range(n_paths):
        path_index = (first + offset) % n_paths
        path = path_at(block, path_index)
        steps, moved = (
            (path.snr_index > 0) & ~is_done,
            Path(path.point, path.snr_index + shift, path.phase),
        )
        if not together:
            moved = Path(
                take(neighbours, path.point, neighbour), moved.snr_index, wrapped(path.phase + turn)
            )
            is_done = is_done | steps
        is_allowed = (moved.snr_index >= SNRS_PER_BAND) & (
            moved.snr_index < N_BANDS * SNRS_PER_BAND
        )
        put_path(b, block, path_index, either(steps & is_allowed, moved, path))
        odds = where(steps & ~is_allowed, 0, odds)
    return odds


@subroutine
def _next_kind(b: ParticleFilterBelief) -> int:
    """Return the kind of the next move, which never depends on the particles."""
    p = b.parameters[0]
    turn = b.scalars[0].turn = (b.scalars[0].turn + _GOLDEN) % 1
    if turn < p.fresh_move_prob:
        return _FRESH
    if may_move(b) and turn < p.fresh_move_prob + p.speed_move_prob:
        return _SPEED
    return _REPLACE if turn < p.fresh_move_prob + p.replace_move_prob else _STEP


@subroutine
def _propose(b: ParticleFilterBelief, kind: int, block: Block, tried: Block) -> Vector:
    """Change ``tried``, which is a copy of ``block``, and return the Hastings ratio."""
    if kind == _FRESH:
        draw_channels(b, tried)
        return _strongest_proposal_prob(b, block) / _strongest_proposal_prob(b, tried)
    if kind == _SPEED:
        return change_speed(b, tried)
    return _replace_path(b, tried) if kind == _REPLACE else _step(b, tried)


@subroutine
def move_block(b: ParticleFilterBelief, number: int, n_moves: int) -> Vector:
    """Move a block's particles, targeting the posterior times ``boosts_of``.

    A move that replaces a path puts a random one first, and tries several paths in its place. The
    other paths stay as they are meanwhile, so their outputs are summed only once.

    Returns the boost that each particle ends with, by which its weight must be divided.
    """
    p = b.parameters[0]
    block, tried = b.particles[number], b.spare_particles[0]
    own, rest = densities(b, block)
    boost, nll = boosts_of(b, block), load(b.nlls[number * VECTOR_SIZE :])
    blocked = load(b.blocked_nlls[number * VECTOR_SIZE :])
    if n_moves and b.scalars[0].n_measured > b.measurements.size:  # the oldest slots have gone
        sum_other_paths(b, block, 0, n_stored(b))
        nll, blocked = round_nlls(b, block)
    for _ in range(n_moves):
        kind = _next_kind(b)
        if kind == _REPLACE:
            swap_with_first(block, one_below(b, b.scalars[0].n_paths))
        for attempt in range(p.n_replacements if kind == _REPLACE else 1):
            copy_block(block, tried)
            odds = _propose(b, kind, block, tried)
            if attempt == 0:
                sum_other_paths(b, tried, 0, n_stored(b))
            new_nll, new_blocked = round_nlls(b, tried)
            new_own, new_rest = densities(b, tried)
            new_boost = boosts_of(b, tried)
            is_possible = (odds > 0) & (new_own > 0) & (new_rest > 0)
            odds *= (new_own * new_boost) / (own * boost)
            if kind != _FRESH:  # fresh echoes are drawn from their prior, which cancels
                odds *= new_rest / rest
            log_odds = rough_log(minimum(odds / uniforms(b), 1e30) + 1e-30)
            accepts = is_possible & (log_odds > new_nll - nll)
            copy_where(accepts, tried, block)
            own, rest = where(accepts, new_own, own), where(accepts, new_rest, rest)
            boost, nll = where(accepts, new_boost, boost), where(accepts, new_nll, nll)
            blocked = where(accepts, new_blocked, blocked)
    store(b.nlls[number * VECTOR_SIZE :], nll)
    store(b.blocked_nlls[number * VECTOR_SIZE :], blocked)
    return boost
