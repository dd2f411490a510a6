"""The particle filter's constants. Its SNR prior and its verdicts are the grid filter's."""

from dataclasses import dataclass, replace
from typing import Self

from bs_node.search.models.grid_filter.parameters import GridFilterParameters


@dataclass(frozen=True, kw_only=True)
class ParticleFilterParameters(GridFilterParameters):
    """The constants that the particle filter adds, and those that it sets differently."""

    # The channel.
    sidelobe_error_var: float = 0.06
    """What element errors, and paths too weak for a particle to hold, leak into any beam."""
    mainlobe_error_var: float = 0.01
    weak_echo_prob: float = 0.0
    """Echoes are modelled as paths here, so the leak has only one value."""
    strong_echo_prob: float = 0.0
    fade_prob: float = 0.3
    """Divided by a beam's peak gain, the probability that paths which a particle lacks fade a
    slot. A wide beam takes in more such paths."""
    echo_count_probs: tuple[float, float, float, float] = (0.2, 0.15, 0.2, 0.45)
    """The probabilities of no echo, one, two, and three or more."""
    echo_range_db: float = 14.0
    """An echo's level is uniform in dB over this range under the strongest path."""
    echo_tail_db: float = 3.0
    """Below that range its density falls by e in this many dB."""
    near_echo_prob: float = 0.15
    """The probability that an echo is drawn within a few beamwidths of the strongest path."""
    near_echo_lobes: float = 4.0
    """How many main lobes that reaches, on each side of the strongest path's."""
    outside_density: float = 0.5
    """Higher than the grid filter's: no floor here keeps an outside source from being lost."""

    # Motion within a round.
    moving_prob: float = 0.1
    """The probability that the channel turns during a round."""
    n_speeds: int = 4
    """How many speeds it may turn at, each way, in even steps up to the scenario's most."""

    # The estimate.
    bit_doubt_exponent: float = 0.7
    """The odds on a miss are raised to this power, as particles hold too few rare channels."""
    power_doubt_exponent: float = 0.43
    """The same for ``power``, whose sharper likelihood loses more of them."""
    iq_doubt_exponent: float = 0.33
    """And for ``iq``, which is sharper still."""
    sharp_range_db: tuple[float, float] = (-4.0, 3.0)
    """The SNRs between which the exponent goes from a bit's to those two. Under the lower, noise
    makes a reading no sharper than a bit."""
    second_path_range_db: float = 15.0
    """A second path is reported only within this range of the strongest."""
    second_path_prob: float = 0.8
    """It must also have at least this probability."""

    # The sampler. These set its precision and its speed, but not what it converges to.
    n_particles: int = 192
    """For each axis of the array, so a plane has twice as many as a line."""
    moves_per_nat: float = 2.0
    """A particle's moves in a slot, for each nat of surprise: a likely channel has no particle."""
    moves_per_slot: float = 0.13
    """The fewest moves, for each slot so far. A weak user's long round has few surprises."""
    most_moves: float = 12.0
    unsurprising_nll: float = 0.4
    """In nats: a measurement's surprise is its NLL under the particles, less this."""
    surprise_decay: float = 0.94
    """The share of the summed surprise that is left a slot later."""
    n_replacements: int = 3
    """How many paths a move tries in one path's place. All but the first cost less."""
    rival_tilt: float = 0.75
    """A path that would make a rival is proposed more often, by the rivals' boost to this power."""
    moving_boost: float = 5.0
    """The factor by which channels that turn are oversampled, so that each speed has particles."""
    fresh_move_prob: float = 0.12
    """The share of moves that draw a whole new channel."""
    replace_move_prob: float = 0.73
    """The share that add, drop or replace one path. The rest are small steps."""
    speed_move_prob: float = 0.22
    """Where the channel may turn, the share that change its speed. They come out of the last."""
    drop_prob: float = 0.12
    """The share of the moves on one path that drop it."""
    cancelling_share: float = 0.2
    """The share of new paths that are drawn so as to hide behind the strongest one."""
    prior_proposal_share: float = 0.45
    """The share of new paths that are drawn from the prior, without regard to the measurements."""
    alone_proposal_share: float = 0.1
    """The share that are drawn as if they had to explain every measurement by themselves."""
    cancelled_nll: float = 3.5
    """In nats: the most that a weak reading counts against proposing a path. It may be
    cancelled."""
    bit_explained_nll: float = 0.9
    """In nats: the most that a 1 counts against proposing a path that cannot give it. If this is
    high, every proposal falls on the mode, which explains the 1s already."""
    power_explained_nll: float = 1.5
    """The same for a power that is more than the path can give."""

    # The choice of beam and threshold.
    settled_confidence: float = 0.35
    """Lower than the grid filter's, which leaves more slots for telling the user from an echo."""
    n_large_sample: int = 128
    n_small_sample: int = 64
    rival_exponent: float = 0.12
    mode_detail_worth: float = 0.4
    exploring_confidence: float = 0.95
    """Above this, information about the mode's own echoes counts in full, to find a second path."""

    def for_greedy_bits(self) -> Self:
        """Return the constants as greedy uses them on one bit: a finer sampler.

        It chooses every beam on the particles, so it never tests a direction that they overlook.
        hiePM's halving visits such a direction anyway, and a finer reading brings more moves.
        """
        return replace(
            self,
            n_particles=2 * self.n_particles,
            moves_per_nat=1.5 * self.moves_per_nat,
            n_large_sample=2 * self.n_large_sample,
            n_small_sample=3 * self.n_small_sample // 2,
        )

    def for_iq(self) -> Self:
        """Return the constants as ``iq`` uses them: the array's errors count for more."""
        return replace(
            self,
            sidelobe_error_var=self.repeated_error_factor * self.sidelobe_error_var,
            mainlobe_error_var=self.repeated_error_factor * self.mainlobe_error_var,
            power_doubt_exponent=self.iq_doubt_exponent,
        )
