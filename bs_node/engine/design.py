"""A scenario's codebook and search state.

Both are pure computation with picklable results, so a worker process can make them.
"""

from dataclasses import dataclass, replace

from bs_node.engine.user_search import extra_beams
from bs_node.scenario.types import Scenario
from bs_node.search import codebook as beams
from bs_node.search.belief import Belief
from bs_node.search.codebook import Codebook
from bs_node.search.estimate import MEASUREMENTS
from bs_node.search.grid import AngleGrid, beamwidth_deg, enough_points_per_bin, make_grid
from bs_node.search.paper_belief import paper_belief
from bs_node.search.policies import policy_state
from bs_node.search.random_pool import N_RANDOM_BEAMS, default_directions, random_pool
from bs_node.search.robust_model import robust_belief
from bs_node.search.steps import SearchState
from bs_node.search.stopping import stopping_rule
from hardware.array.codebook_file import read_codebook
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
    """Bisection and the sweep compare powers, so one bit is not enough for them."""
    search = scenario.search
    compares = search.policy in ("bisection", "sweep")
    return "power" if compares and search.measurement == "one_bit" else search.measurement


def advice(scenario: Scenario, response: ArrayResponse) -> list[str]:
    """Return what a user should be told about these settings."""
    search, lines = scenario.search, []
    bin_deg = (search.sector_deg[1] - search.sector_deg[0]) / search.bins
    beam_deg = beamwidth_deg(response, search.sector_deg)
    if bin_deg > beam_deg:
        lines.append(
            f"a bin is {bin_deg:.2g}° wide but the array's beam only {beam_deg:.2g}°, so even the "
            "right bin can be a miss; raise search.bins"
        )
    if measurement_used(scenario) != search.measurement:
        lines.append(f"{search.policy} compares powers, so it uses power readings, not one bit")
    if search.assumed_snr_db is not None and search.model != "paper":
        lines.append('search.assumed_snr_db is ignored: only model = "paper" is told the SNR')
    return lines


def design_beams(scenario: Scenario, response: ArrayResponse) -> Design:
    """Return the grid and the codebook."""
    search, grid = scenario.search, _grid(scenario, response)
    codebook = _tree(scenario, response, grid)
    n_tree = len(codebook)
    if search.policy == "greedy":
        codebook += beams.sliding_beams(response, grid)
    elif search.policy == "sweep":
        codebook += beams.pencil_beams(response, grid)
    elif search.policy == "random":
        codebook += _random_beams(scenario, response, grid)
    elif search.has_user_policy:
        codebook += extra_beams(scenario, response, grid)
        _check_size(grid.n_bins * grid.points_per_bin, len(codebook), "or the policy's extra beams")
    own_beams = (n_tree, len(codebook))
    if search.model == "robust":
        codebook += beams.guard_beams(response, grid)
    return Design(response, grid, codebook, own_beams)


def tree_weights(scenario: Scenario, response: ArrayResponse) -> Complexes:
    """Return the weights of the tree alone, as a codebook file holds them."""
    return _tree(scenario, response, _grid(scenario, response)).weights


def _tree(scenario: Scenario, response: ArrayResponse, grid: AngleGrid) -> Codebook:
    search = scenario.search
    tree = beams.tree_beams(response, grid, search.codebook)
    if search.codebook_file is None:
        return tree
    return replace(tree, weights=read_codebook(search.codebook_file, *tree.weights.shape))


def _random_beams(scenario: Scenario, response: ArrayResponse, grid: AngleGrid) -> Codebook:
    search = scenario.search
    default = default_directions(
        search.bins, model=search.model, measurement=search.measurement, style=search.codebook
    )
    return random_pool(
        response,
        grid.sector_rad,
        search.bins,
        n_directions=search.random_directions or default,
        style=search.codebook,
        seed=scenario.seed,
    )


def _grid(scenario: Scenario, response: ArrayResponse) -> AngleGrid:
    search = scenario.search
    per_bin = search.points_per_bin
    if per_bin is None:
        angles = {
            scenario.channel.angle_deg if u.angle_deg is None else u.angle_deg for u in scenario.ues
        }
        on_grid = search.model == "paper" and angles == {"grid"} and not scenario.uses_radio
        wanted = 1 if on_grid else enough_points_per_bin(response, search.sector_deg, search.bins)
        per_bin = min(wanted, MAX_POINTS // search.bins)
    n_points = per_bin * search.bins
    n_beams = 2 * search.bins + {"greedy": 5 * n_points, "random": N_RANDOM_BEAMS}.get(
        search.policy, 0
    )
    _check_size(n_points, n_beams, "or search.points_per_bin")
    reach_rad = response.range_rad if search.model == "robust" else None
    return make_grid(search.sector_deg, search.bins, per_bin, reach_rad)


def _check_size(n_points: int, n_beams: int, remedy: str) -> None:
    if n_points > MAX_POINTS or n_points * n_beams > MAX_TABLE_ENTRIES:
        raise InputError(
            f"{n_points} angles by about {n_beams} beams is over the limit of {MAX_POINTS} angles "
            f"and {MAX_TABLE_ENTRIES} table entries: lower search.bins {remedy}"
        )


def search_state(
    scenario: Scenario, design: Design, applied: Complexes, *, coherent: bool, ue: int = 0
) -> SearchState:
    """Return one UE's search, with likelihoods built from the weights really ``applied``."""
    search = scenario.search
    arguments = (design.response, design.grid, design.codebook, applied)
    measurement = MEASUREMENTS[measurement_used(scenario)]
    adaptive = search.policy not in ("bisection", "sweep", "random")
    belief: Belief = (
        paper_belief(*arguments, measurement=measurement, for_greedy=search.policy == "greedy")
        if search.model == "paper"
        else robust_belief(*arguments, measurement=measurement, adaptive=adaptive)
    )
    variable = search.stop == "variable" and not search.track
    return SearchState(
        belief,
        policy_state(
            "hiepm" if search.has_user_policy else search.policy,  # then never asked to choose
            n_bins=search.bins,
            slots=search.slots,
            own_beams=design.own_beams,
            coherent=coherent,
            seed=scenario.seed + ue,
        ),
        stopping_rule(
            most_slots=search.max_slots if variable else search.slots,
            variable_length=variable,
            variable_resolution=search.resolution == "variable",
            epsilon=search.epsilon,
        ),
    )
