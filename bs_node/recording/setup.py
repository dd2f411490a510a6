"""The settings and codebooks of one stretch of a recording: enough to build its searches again."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from bs_node.recording.format import Count
from bs_node.search.space import tree
from hardware.array.response import ArrayResponse, LineArray, TabulatedArray

Arrays = dict[str, NDArray[Any]]

_SAMPLED_ANGLES = 3601


class Lane(Struct, kw_only=True):
    """One lane's search settings, and how its codebook and grid are laid out."""

    search: dict[str, Any]
    """Its ``[search]`` table."""
    own_beams: tuple[Count, Count]
    first_point: Count
    """The first of the posterior's cells that is inside the sector."""
    points_per_bin: Count


class SetupSettings(Struct, kw_only=True):
    """The scenario and the searches of one stretch of a recording, as in ``setups/N.json``."""

    scenario: dict[str, Any]
    calibration: dict[str, Any] | None
    coherent: bool
    n_ues: Annotated[int, Meta(ge=1, le=64)]
    lanes: Annotated[list[Lane], Meta(min_length=1, max_length=16)]


@dataclass(frozen=True)
class Setup:
    """One stretch's settings and arrays, as in ``setups/N.json`` and ``setups/N.npz``."""

    settings: SetupSettings
    arrays: Arrays
    """The response's, and as ``laneK.NAME``: weights, applied, cover, family_ends, edges_rad."""

    def of_lane(self, lane: int, name: str) -> NDArray[Any]:
        """Return one of a lane's arrays."""
        return self.arrays[f"lane{lane}.{name}"]

    def check(self) -> None:
        """Raise ``ValueError`` unless the arrays fit each other: the kernels check nothing."""
        n_elements = self.response().n_elements
        for lane, about in enumerate(self.settings.lanes):
            n_beams, n_bins = self.of_lane(lane, "cover").shape
            n_points = len(self.of_lane(lane, "edges_rad")) - 1
            ends = self.of_lane(lane, "family_ends")
            fits = (
                self.of_lane(lane, "weights").shape == (n_beams, n_elements)
                and self.of_lane(lane, "applied").shape == (n_beams, n_elements)
                and n_bins == about.search["bins"]
                and tree.n_beams(n_bins) == about.own_beams[0] <= about.own_beams[1] <= n_beams
                and 0 < n_bins * about.points_per_bin <= n_points - about.first_point
                and (np.diff(ends, prepend=0) > 0).all()
                and ends[-1:].tolist() == [n_beams]
            )
            if not fits:
                raise ValueError(f"lane {lane}'s arrays do not fit its settings")

    def response(self) -> ArrayResponse:
        """Return the array response that the beams were designed for."""
        if "spacing_wavelengths" in self.arrays:
            n_elements = self.of_lane(0, "applied").shape[1]
            return LineArray(n_elements, float(self.arrays["spacing_wavelengths"]))
        return TabulatedArray(self.arrays["response_angles_rad"], self.arrays["response"])


def response_arrays(response: ArrayResponse) -> Arrays:
    """Return a response as arrays. One of a user's own class is sampled every 0.05° or closer."""
    if type(response) is LineArray:
        return {"spacing_wavelengths": np.array(response.spacing_wavelengths, float)}
    if type(response) is TabulatedArray:
        return {"response_angles_rad": response.angles_rad, "response": response.rows}
    angles_rad = np.linspace(*response.range_rad, _SAMPLED_ANGLES)
    return {"response_angles_rad": angles_rad, "response": response.at(angles_rad)}
