"""The kernels that step one user's search. The slot loop and the sweeps both run these."""

from typing import NamedTuple

from bs_node.search import snr_memory, stopping
from bs_node.search.decision_cache import NO_HISTORY
from bs_node.search.models import belief
from bs_node.search.models.belief import Belief
from bs_node.search.policies import choosing
from bs_node.search.policies.state import PolicyState
from bs_node.search.snr_memory import SnrMemory
from hiepm_common.jit import kernel
from hiepm_common.jit.references import by_reference
from hiepm_common.ndtypes import Records

MODEL_VERSION = 7
"""Raise this when a change gives other beams or posteriors for the same measurements, and put the
new value in ``unchanged_since`` of each model that it affects."""


@by_reference
class SearchState(NamedTuple):
    """One user's belief, policy, stopping rule and SNR memory. It holds only arrays."""

    belief: Belief
    policy: PolicyState
    rule: Records
    memory: SnrMemory


@kernel
def begin(s: SearchState, round_number: int, gain: complex, keep_belief: bool) -> None:
    """Start a round. ``gain`` is the pilot's complex amplitude, for the paper's model."""
    if not keep_belief:
        snr_memory.learn(s.memory)
        belief.reset(s.belief, round_number, gain)
    from_fixed_prior = not keep_belief and not s.memory.scalars[0].remembers
    choosing.begin(s.policy, s.belief, round_number, from_fixed_prior)
    s.rule[0].n_slots = 0


@kernel
def choose(s: SearchState) -> tuple[int, float]:
    """Return the policy's next beam and threshold."""
    return choosing.choose(s.policy, s.belief)


@kernel
def confirm(s: SearchState, n_repeats: int) -> tuple[int, float]:
    """Return the beam and threshold that best test the leading direction, or -1 if it is too soon.

    ``n_repeats`` is for how many slots in a row a user's policy has chosen one beam.
    """
    if not belief.is_settled(s.belief, n_repeats):
        return -1, 0.0
    return belief.best_beam(s.belief)


@kernel
def threshold_for(s: SearchState, beam: int) -> float:
    """Return the threshold for a beam that another UE's search, or a user's policy, chose."""
    return belief.threshold_for(s.belief, beam)


@kernel
def observe(
    s: SearchState, beam: int, threshold: float, y: complex, own_choice: bool, summarise: bool
) -> bool:
    """Update the posterior with one measurement, and return whether the round is over.

    Without ``summarise``, the estimate is brought up to date only if the policy or the stopping
    rule will read it.
    """
    belief.update(s.belief, beam, threshold, y)
    s.memory.scalars[0].has_measured = 1
    choosing.note_outcome(s.policy, s.belief, beam, threshold, y)
    if own_choice:
        choosing.observe(s.policy, y, s.belief.bin_mass.size)
        s.rule[0].n_slots += 1
    if summarise or belief.reads_estimate(s.belief) or stopping.is_over(s.rule, s.policy, s.belief):
        belief.summarise(s.belief, s.policy.scalars[0].decided_bin)
    return stopping.is_over(s.rule, s.policy, s.belief)


@kernel
def drift(s: SearchState, step_rad: float) -> None:
    """Predict one slot ahead, for a user who may have moved by about ``step_rad``."""
    belief.drift(s.belief, step_rad)
    s.policy.scalars[0].history = NO_HISTORY


@kernel
def final_beam(s: SearchState) -> int:
    """Return the beam that the round ends on."""
    return stopping.final_beam(s.rule, s.policy, s.belief)
