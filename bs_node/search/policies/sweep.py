"""The exhaustive sweep: a pencil beam at each bin in turn, and the loudest wins."""

from bs_node.search.beams.codebook import Codebook, pencil_beams
from bs_node.search.models.belief import Belief
from bs_node.search.policies.state import PolicyRequest, PolicyState
from hardware.support.jit import inner
from hardware.support.ndtypes import Records

FIELDS = [("loudest_power", "f8")]


def own_beams(request: PolicyRequest) -> Codebook:
    return pencil_beams(request.response, request.grid)


def prepare(scalars: Records, request: PolicyRequest) -> None:
    scalars["n_slots"] = request.grid.n_bins


@inner
def begin(p: PolicyState) -> None:
    p.scalars[0].loudest_power = 0


@inner
def propose(p: PolicyState, b: Belief) -> int:
    return p.scalars[0].own_beams[0] + p.scalars[0].slot % b.bin_mass.size


@inner
def observe(p: PolicyState, y: complex, n_bins: int) -> None:
    scalars, power = p.scalars[0], y.real**2 + y.imag**2
    if power > scalars.loudest_power:
        scalars.loudest_power, scalars.decided_bin = power, scalars.slot % n_bins
