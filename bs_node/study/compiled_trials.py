"""Many rounds in one compiled loop, over the kernels that the live station calls one by one."""

import math

import numpy as np

from bs_node.engine.scoring import Scorer, score_round, score_second_path
from bs_node.engine.tally import Tally
from bs_node.search import steps
from bs_node.search.steps import SearchState
from hardware.support.jit import kernel
from hardware.support.ndtypes import Complexes
from sim_backend import channel
from sim_backend.channel import ChannelState


@kernel
def run_trials(
    search: SearchState,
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
    user, variable_length = world.users[0], search.rule[0].variable_length != 0
    # A literal would have the search's kernels compiled again, for that value.
    own_choice, keep_belief = bool(np.bool_(True)), bool(np.bool_(False))
    for trial in range(trials[0], trials[1]):
        channel.draw_array(world, trial)
        channel.begin_round(world, 0, trial)
        gain = user.amplitude * user.gain_estimate
        if assumed_amplitude:
            gain = assumed_amplitude * (gain / abs(gain))
        steps.begin(search, trial, gain, keep_belief)
        over, n_slots = False, 0
        while not over:
            beam, threshold = steps.choose(search)
            channel.listen(world, weights, beam, slot_s, scratch)
            over = steps.observe(search, beam, threshold, scratch[0], own_choice, variable_length)
            n_slots += 1
        for n in range(scratch.size):
            scratch[n] = user.gain * world.vectors[0, n]
        beam, estimate = steps.final_beam(search), search.belief.estimate
        angle_deg = math.degrees(user.strongest_rad)
        elevation_deg = math.degrees(user.strongest_elevation_rad)
        score_round(scorer, tally, estimate, beam, n_slots, angle_deg, elevation_deg, scratch)
        if not math.isnan(estimate[0].second_angle_deg):
            channel.signal_without_strongest(world, 0, scratch)
            score_second_path(scorer, tally, estimate, scratch)
