"""Many rounds in one compiled loop, over the kernels that the live station calls one by one.

Rounds often repeat an earlier one bit for bit. So each first follows the choices that the search
remembers, and leaves the posterior alone. If that leads to an ending which is remembered too, the
round is over. If not, the search hears those measurements, and goes on from there.
"""

import math
from typing import NamedTuple

import numpy as np

from bs_node.engine.scoring import Scorer, score_round, score_second_path
from bs_node.engine.tally import Tally
from bs_node.search import decision_cache, steps
from bs_node.search.decision_cache import NO_HISTORY
from bs_node.search.estimate import ESTIMATE
from bs_node.search.policies.choosing import first_history, next_history
from bs_node.search.steps import SearchState
from hardware.support.jit import inner, kernel
from hardware.support.ndtypes import Complexes, Ints, Records
from hardware.support.references import by_reference
from sim_backend import channel
from sim_backend.channel import ChannelState

_N_ENDINGS = 20_011  # a prime
_MOST_REMEMBERED_SLOTS = 63  # a history has no room for more


@by_reference
class Endings(NamedTuple):
    """How one search's rounds ended, by their history. Each array has ``_N_ENDINGS`` entries."""

    histories: Ints
    beams: Ints
    estimates: Records
    heard: Complexes  # scratch: the measurements of the round's remembered slots


def no_endings() -> Endings:
    """Return the endings of a search that has run no rounds."""
    return Endings(
        histories=np.full(_N_ENDINGS, NO_HISTORY, np.int64),
        beams=np.zeros(_N_ENDINGS, np.int64),
        estimates=np.zeros(_N_ENDINGS, ESTIMATE),
        heard=np.zeros(_MOST_REMEMBERED_SLOTS, complex),
    )


@kernel
def run_trials(
    search: SearchState,
    endings: Endings,
    world: ChannelState,
    weights: Complexes,
    scorer: Scorer,
    tally: Tally,
    trials: tuple[int, int],
    slot_s: float,
    assumed_amplitude: float,
    scratch: Complexes,
) -> None:
    """Run a range of trials for one UE, each on a new array.

    ``assumed_amplitude`` is 0 to tell the paper's model the true SNR. ``scratch`` is as long as
    the array.
    """
    user = world.users[0]
    for trial in range(trials[0], trials[1]):
        channel.draw_array(world, trial)
        channel.begin_round(world, 0, trial)
        gain = user.amplitude * user.gain_estimate
        if assumed_amplitude:
            gain = assumed_amplitude * (gain / abs(gain))
        place, n_slots = _run_round(search, endings, world, weights, trial, gain, slot_s, scratch)
        beam, estimate = endings.beams[place], endings.estimates[place : place + 1]
        angle_deg = math.degrees(user.strongest_rad)
        elevation_deg = math.degrees(user.strongest_elevation_rad)
        signal = world.signals[0]
        score_round(scorer, tally, estimate, beam, n_slots, angle_deg, elevation_deg, signal)
        if not math.isnan(estimate[0].second_angle_deg):
            channel.signal_without_strongest(world, 0, scratch)
            score_second_path(scorer, tally, estimate, scratch)


@inner
def _run_round(
    search: SearchState,
    endings: Endings,
    world: ChannelState,
    weights: Complexes,
    trial: int,
    gain: complex,
    slot_s: float,
    scratch: Complexes,
) -> tuple[int, int]:
    """Run a round, and return the place of its ending and how many slots it took."""
    from_fixed_prior = not search.memory.scalars[0].remembers
    history, n_heard = first_history(search.policy, search.belief, from_fixed_prior), 0
    while history != NO_HISTORY:
        if endings.histories[history % _N_ENDINGS] == history:
            return history % _N_ENDINGS, n_heard
        beam, threshold = decision_cache.recall(search.policy.decisions, history)
        if beam < 0:
            break
        channel.listen(world, weights, beam, slot_s, scratch)
        endings.heard[n_heard], n_heard = scratch[0], n_heard + 1
        history = next_history(search.belief, history, threshold, scratch[0])

    # A literal would have the search's kernels compiled again, for that value.
    own_choice, keep_belief = bool(np.bool_(True)), bool(np.bool_(False))
    steps.begin(search, trial, gain, keep_belief)
    over, n_slots, variable_length = False, 0, search.rule[0].variable_length != 0
    while not over:
        beam, threshold = steps.choose(search)
        if n_slots < n_heard:
            scratch[0] = endings.heard[n_slots]
        else:
            channel.listen(world, weights, beam, slot_s, scratch)
        over = steps.observe(search, beam, threshold, scratch[0], own_choice, variable_length)
        n_slots += 1
    history = search.policy.scalars[0].history
    place = history % _N_ENDINGS
    endings.histories[place], endings.beams[place] = history, steps.final_beam(search)
    endings.estimates[place] = search.belief.estimate[0]
    return place, n_slots
