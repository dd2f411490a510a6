"""A scenario's codebook and search state.

Both are pure computation with picklable results, so a worker process can make them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from bs_node.engine.assumptions import broken_assumptions
from bs_node.engine.user_search import extra_beams
from bs_node.scenario.types import Scenario
from bs_node.search.beams import codebook as beams
from bs_node.search.beams.codebook import Codebook
from bs_node.search.beams.limited import limited_beams
from bs_node.search.estimate import MEASUREMENTS
from bs_node.search.level_memory import level_memory, prior_in_range
from bs_node.search.models.inputs import ModelInputs
from bs_node.search.policies.choosing import policy_state
from bs_node.search.policies.state import PolicyRequest
from bs_node.search.space import tree
from bs_node.search.space.grid import (
    AngleGrid,
    beamwidth_deg,
    enough_points_per_bin,
    fewest_points_per_bin,
    make_grid,
)
from bs_node.search.space.line_space import LineSpace
from bs_node.search.steps import SearchState
from bs_node.search.stopping import stopping_rule
from hardware.array.codebook_file import read_codebook
from hardware.array.limits import NO_LIMITS, WeightLimits
from hardware.array.response import ArrayResponse
from hardware.support.errors import InputError
from hardware.support.ndtypes import Complexes

MAX_POINTS = 8192
MAX_TABLE_ENTRIES = 2**26


@dataclass(frozen=True)
class Design:
    """The angles and beams that a scenario's search works with."""

    response: ArrayResponse
    grid: AngleGrid
    codebook: Codebook
    own_beams: tuple[int, int]
    """The range of the beams that the policy adds to the tree."""


def measurement_used(scenario: Scenario) -> str:
    """Return what is really measured: one bit is too little for a policy that compares powers."""
    search = scenario.search
    compares = search.policy_traits.compares_powers
    return "power" if compares and search.measurement == "one_bit" else search.measurement


def advice(scenario: Scenario, response: ArrayResponse) -> list[str]:
    """Return what a user should be told about these settings."""
    search, lines = scenario.search, broken_assumptions(scenario)
    bin_deg = (search.sector_deg[1] - search.sector_deg[0]) / search.bins
    beam_deg = beamwidth_deg(response, search.sector_deg)
    if bin_deg > beam_deg:
        lines.append(
            f"a bin is {bin_deg:.2g}° wide but the array's beam only {beam_deg:.2g}°, so even the "
            "right bin can be a miss; raise search.bins"
        )
    if search.points_per_bin not in (None, per_bin := _points_per_bin(scenario, response)):
        lines.append(
            f"search.points_per_bin is raised to {per_bin}: with fewer the model could not tell "
            "a hit from a miss"
        )
    if measurement_used(scenario) != search.measurement:
        lines.append(f"{search.policy} compares powers, so it uses power readings, not one bit")
    if search.assumed_snr_db is not None and not search.model_traits.is_told_gain:
        lines.append('search.assumed_snr_db is ignored: only model = "paper" is told the SNR')
    if search.model_traits.is_told_gain and (search.snr_range_db or search.remember_level):
        lines.append(
            "search.snr_range_db and search.remember_level are ignored: the paper's model is told "
            "the SNR"
        )
    return lines


def design_beams(
    scenario: Scenario, response: ArrayResponse, declared: WeightLimits = NO_LIMITS
) -> Design:
    """Return the grid and the codebook, within a front end's limits or else the scenario's."""
    search, grid = scenario.search, _grid(scenario, response)
    codebook = _tree(scenario, response, grid)
    n_tree = len(codebook)
    if own_beams_of := getattr(search.policy_traits.code(), "own_beams", None):
        codebook += own_beams_of(_policy_request(scenario, response, grid))
    if search.has_user_policy:
        codebook += extra_beams(scenario, response, grid)
        _check_size(grid.n_bins * grid.points_per_bin, len(codebook), "or the policy's extra beams")
    own_beams = (n_tree, len(codebook))
    if search.model_traits.allows_for_error:
        codebook += beams.guard_beams(response, grid) + beams.finer_beams(response, grid)
    limits = declared if declared.restricts_weights else scenario.array.limits
    weights = limited_beams(codebook.weights, response, limits)
    return Design(response, grid, replace(codebook, weights=weights), own_beams)


def tree_weights(scenario: Scenario, response: ArrayResponse) -> Complexes:
    """Return the weights of the tree alone, as a codebook file holds them."""
    free = _tree(scenario, response, _grid(scenario, response)).weights
    return limited_beams(free, response, scenario.array.limits)


def _tree(scenario: Scenario, response: ArrayResponse, grid: AngleGrid) -> Codebook:
    search = scenario.search
    designed = beams.tree_beams(response, grid, search.codebook)
    if search.codebook_file is None:
        return designed
    return replace(designed, weights=read_codebook(search.codebook_file, *designed.weights.shape))


def _policy_request(scenario: Scenario, response: ArrayResponse, grid: AngleGrid) -> PolicyRequest:
    search = scenario.search
    return PolicyRequest(
        response=response,
        grid=grid,
        model=search.model_traits,
        measurement=search.measurement,
        style=search.codebook,
        slots=search.slots,
        random_directions=search.random_directions,
        seed=scenario.seed,
    )


def _points_per_bin(scenario: Scenario, response: ArrayResponse) -> int:
    """Return the grid's density. A model that claims a pencil is no miss must resolve the beam."""
    search = scenario.search
    geometry = (response, search.sector_deg, search.bins)
    per_bin = search.points_per_bin or min(
        enough_points_per_bin(*geometry), MAX_POINTS // search.bins
    )
    if search.model_traits.allows_for_error:
        return max(per_bin, min(fewest_points_per_bin(*geometry), MAX_POINTS // search.bins))
    angles = {
        scenario.channel.angle_deg if u.angle_deg is None else u.angle_deg for u in scenario.ues
    }
    on_grid = angles == {"grid"} and not scenario.uses_radio
    return 1 if on_grid and search.points_per_bin is None else per_bin


def _grid(scenario: Scenario, response: ArrayResponse) -> AngleGrid:
    search, per_bin = scenario.search, _points_per_bin(scenario, response)
    n_points, policy = per_bin * search.bins, search.policy_traits
    n_beams = tree.n_beams(search.bins) + policy.beams_per_point * n_points + policy.n_fixed_beams
    _check_size(n_points, n_beams, "or search.points_per_bin")
    reach_rad = response.range_rad if search.model_traits.allows_for_error else None
    return make_grid(search.sector_deg, search.bins, per_bin, reach_rad)


def _check_size(n_points: int, n_beams: int, remedy: str) -> None:
    if n_points > MAX_POINTS or n_points * n_beams > MAX_TABLE_ENTRIES:
        raise InputError(
            f"{n_points} angles by about {n_beams} beams is over the limit of {MAX_POINTS} angles "
            f"and {MAX_TABLE_ENTRIES} table entries: lower search.bins {remedy}"
        )


def search_state(
    scenario: Scenario,
    design: Design,
    applied: Complexes,
    *,
    coherent: bool,
    ue: int = 0,
    constants: Mapping[str, Any] | None = None,
) -> SearchState:
    """Return one UE's search, with likelihoods built from the weights really ``applied``.

    ``constants`` replace some of the model's own, by name. Only tuning does that.
    """
    search, policy = scenario.search, scenario.search.policy_traits
    variable = search.stop == "variable" and not search.track
    inputs = ModelInputs(
        space=LineSpace(design.response, design.grid),
        codebook=design.codebook,
        applied=applied,
        measurement=MEASUREMENTS[measurement_used(scenario)],
        policy=search.policy_traits,
        n_paths=search.paths,
        most_slots=max(
            search.max_slots if variable else search.slots,
            max(search.bins, policy.n_fixed_beams) if policy.compares_powers else 0,
        ),
        seed=scenario.seed + ue,
        constants=constants or {},
    )
    request = _policy_request(scenario, design.response, design.grid)
    request = replace(request, seed=scenario.seed + ue, coherent=coherent)
    belief = search.model_traits.code().build(inputs)
    learns_level = not search.model_traits.is_told_gain
    if learns_level and search.snr_range_db is not None:
        offsets_db = inputs.space.offsets_db()[design.grid.inside]
        belief.level_prior[:] = prior_in_range(belief.level_prior, search.snr_range_db, offsets_db)
    return SearchState(
        belief,
        policy_state(search.policy_traits, request, design.own_beams),
        stopping_rule(
            most_slots=search.max_slots if variable else search.slots,
            variable_length=variable,
            variable_resolution=search.resolution == "variable",
            epsilon=search.epsilon,
        ),
        level_memory(belief, remembers=learns_level and search.remember_level and not search.track),
    )
