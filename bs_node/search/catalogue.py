"""The built-in policies and models, and their traits. Other code tests a trait, never a name.

This file imports no NumPy, so that checking a scenario and drawing a dashboard stay quick.
"""

import importlib
from dataclasses import dataclass, replace
from types import ModuleType


@dataclass(frozen=True, kw_only=True)
class PolicyTraits:
    """What the rest of the program may know of a policy."""

    module: str
    """The module that implements it. ``bs_node.search.policies`` lists what that must define."""
    title: str
    rule: str
    """How it picks a beam, as the dashboard's caption says it."""
    adaptive: bool = False
    """Whether its choice of beam depends on the posterior."""
    compares_powers: bool = False
    """Whether it decides by comparing readings. It then needs more than one bit, sets its own
    round's length, and cannot track."""
    maximises_information: bool = False
    """Whether it chooses every beam by its expected information gain."""
    halves_posterior: bool = False
    """Whether it picks the beam that holds nearest half of the probability."""
    cacheable: bool = False
    """Whether its choice depends on the posterior alone, and so can be cached."""
    on_plane: bool = True
    """Whether it can search over azimuth and elevation."""
    on_table: bool = True
    """Whether it can work with whatever beams a fixed table has."""
    beams_per_point: int = 0
    """With ``n_fixed_beams``, about how many beams it adds to the tree."""
    n_fixed_beams: int = 0

    def code(self) -> ModuleType:
        """Import the policy's module."""
        return importlib.import_module(self.module)


@dataclass(frozen=True, kw_only=True)
class ModelTraits:
    """What the rest of the program may know of a model."""

    module: str
    """The module that implements it. ``bs_node.search.models.belief`` lists what that defines."""
    is_told_gain: bool
    """Whether it must be told the pilot's SNR and phase."""
    allows_for_error: bool
    """Whether it expects element errors, echoes and a source beyond the sector."""
    can_track: bool
    least_epsilon: float
    """The smallest probability of error that it can claim."""
    error_field: str
    """The result field that counts the errors to which its confidence refers."""
    unchanged_since: int
    """The ``MODEL_VERSION`` since which it has given the same answers to the same measurements."""

    def code(self) -> ModuleType:
        """Import the model's module."""
        return importlib.import_module(self.module)


N_PHASE_STEPS = 128
"""How many phases an ADAR1000 can set, 2.8125° apart."""

POLICIES = {
    "hiepm": PolicyTraits(
        module="bs_node.search.policies.hiepm",
        title="hiePM",
        rule="the beam that holds nearest half the probability",
        adaptive=True,
        halves_posterior=True,
        on_table=False,
        cacheable=True,
    ),
    "greedy": PolicyTraits(
        module="bs_node.search.policies.greedy",
        title="Greedy",
        rule="the beam whose answer should tell the most",
        adaptive=True,
        maximises_information=True,
        cacheable=True,
        beams_per_point=5,
    ),
    "bisection": PolicyTraits(
        module="bs_node.search.policies.bisection",
        title="Bisection",
        rule="each half in turn, keeping the stronger",
        on_table=False,
        compares_powers=True,
    ),
    "random": PolicyTraits(
        module="bs_node.search.policies.random",
        title="Random",
        rule="a few directions drawn at random",
        n_fixed_beams=2048,
    ),
    "sweep": PolicyTraits(
        module="bs_node.search.policies.sweep",
        title="Sweep",
        rule="every narrow beam in turn",
        compares_powers=True,
    ),
    "phase_sweep": PolicyTraits(
        module="bs_node.search.policies.phase_sweep",
        title="ADI's sweep",
        rule=f"each of {N_PHASE_STEPS} phase steps in turn",
        compares_powers=True,
        on_plane=False,
        on_table=False,
        n_fixed_beams=N_PHASE_STEPS,
    ),
    "two_stage": PolicyTraits(
        module="bs_node.search.policies.two_stage",
        title="Two-stage",
        rule="every wide beam, then the narrow ones in the strongest",
        compares_powers=True,
    ),
}

USER_POLICY = PolicyTraits(
    module="bs_node.search.policies.hiepm",  # which keeps the state, but is never asked to choose
    title="",
    rule="chosen by your own policy",
    adaptive=True,
)

MODELS = {
    "robust": ModelTraits(
        module="bs_node.search.models.grid_filter",
        is_told_gain=False,
        allows_for_error=True,
        can_track=True,
        least_epsilon=1e-5,  # its posterior is single precision, with a probability floor
        error_field="miss_rate",
        unchanged_since=5,
    ),
    "paper": ModelTraits(
        module="bs_node.search.models.paper",
        is_told_gain=True,
        allows_for_error=False,
        can_track=False,
        least_epsilon=1e-15,  # below this, 1 - ε rounds to 1
        error_field="bin_error_rate",
        unchanged_since=1,
    ),
}

MOST_PATHS = 4
PARTICLE_FILTER = replace(
    MODELS["robust"],
    module="bs_node.search.models.particle_filter",
    least_epsilon=1e-4,
    unchanged_since=7,
)
"""The particle filter, which ``robust`` selects when ``search.paths`` is over 1."""
ONE_PATH_TRACKER = replace(MODELS["robust"], unchanged_since=2)
"""The grid filter when ``search.track`` is set."""
TRACKER = replace(ONE_PATH_TRACKER, module="bs_node.search.models.tracking")
"""The multipath tracker, which it selects with several paths and ``search.track``."""
MIXTURE_FILTER = replace(
    PARTICLE_FILTER, module="bs_node.search.models.mixture_filter", unchanged_since=5
)
"""The mixture filter, which takes the particle filter's place for powers read through a table."""
MOST_MIXTURE_BEAMS = 512
"""Its tables grow as the square of the beams."""


def policy_traits(name: str) -> PolicyTraits:
    """Return the traits of a built-in policy, or else those of any class of a user's."""
    return POLICIES.get(name, USER_POLICY)
