"""A block of trials: the unit of a sweep's work. Its result depends on nothing but its scenario."""

import functools
import time
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from bs_node.assembly.aligner import join_aligner
from bs_node.assembly.backend import simulated_backend
from bs_node.assembly.search import Design, design_beams, search_state
from bs_node.assembly.simulation import make_world, nominal_response
from bs_node.scenario.types import Scenario
from bs_node.search.steps import SearchState
from bs_node.station.aligner import Aligner
from bs_node.station.scoring import make_scorer
from bs_node.station.tally import Tally, empty_tally
from bs_node.study.compiled_trials import run_trials
from hardware.interfaces import LoadedBeams
from hardware.jit import pinned
from sim_backend.world import World


@dataclass(frozen=True)
class BlockResult:
    tallies: list[Tally]
    """One per UE."""
    seconds: float
    """The work alone, without building tables or compiling."""


def blocks_of(scenario: Scenario, n_trials: int) -> Sequence[int]:
    """Return each block's first trial. Simulated time, and a tracked walk, restart with a block."""
    return range(0, n_trials, block_size(scenario))


def block_size(scenario: Scenario) -> int:
    """Return the trials in a block: enough that setting one up costs little beside running it."""
    search = scenario.search
    return 4000 if search.model == "paper" and search.policy != "greedy" else 500


def run_block(scenario: Scenario, trials: range, *, compiled: bool = True) -> BlockResult:
    """Run some trials on the simulator, with every pilot free-running.

    Tracking and several UEs go through the live station's ``Aligner``, as anything does without
    ``compiled``. Both ways give the same numbers.
    """
    ues = tuple(msgspec.structs.replace(ue, free_running=True) for ue in scenario.ues)
    scenario = msgspec.structs.replace(scenario, ue=ues)
    design, states = _prepared(scenario)
    world = make_world(scenario, design.response)
    if (
        compiled
        and len(ues) == 1
        and not (scenario.search.track or scenario.search.has_user_policy)
    ):
        return _run_compiled(scenario, design, states[0], world, trials)
    weights = design.codebook.weights
    backend = simulated_backend(scenario, world)
    aligner = join_aligner(scenario, backend, design, LoadedBeams(weights, weights), states)
    start_s = time.perf_counter()
    for trial in trials:
        _run_trial(aligner, world, trial, carry_on=scenario.search.track and trial != trials.start)
    return BlockResult(aligner.tallies, time.perf_counter() - start_s)


@functools.lru_cache(maxsize=2)
def _prepared(scenario: Scenario) -> tuple[Design, list[SearchState]]:
    design = design_beams(scenario, nominal_response(scenario))
    return design, [
        search_state(scenario, design, design.codebook.weights, coherent=True, ue=ue)
        for ue in range(len(scenario.ues))
    ]


def _run_trial(aligner: Aligner, world: World, trial: int, *, carry_on: bool) -> None:
    if not carry_on:
        world.draw_array(trial)
    for ue in range(world.n_users):
        aligner.begin(ue, trial, keep_belief=carry_on)
    while aligner.open_ues:
        aligner.step()


def _run_compiled(
    scenario: Scenario, design: Design, state: SearchState, world: World, trials: range
) -> BlockResult:
    weights, assumed_db = design.codebook.weights, scenario.search.assumed_snr_db
    tally = empty_tally()
    arguments = (
        state,
        world.state,
        weights,
        make_scorer(design.response, design.grid, design.codebook, weights),
        tally,
        (trials.start, trials.stop),
        scenario.timing.simulated_slot_s,
        0.0 if assumed_db is None else 10 ** (assumed_db / 20),
        np.zeros(design.response.n_elements, complex),
    )
    run = pinned(run_trials, *arguments)
    start_s = time.perf_counter()
    run(*arguments)
    return BlockResult([tally], time.perf_counter() - start_s)
