"""Building what a model needs to know of a search over one angle."""

from dataclasses import dataclass

import numpy as np

from bs_node.search.information import row_blocks
from bs_node.search.space.directions import Directions
from bs_node.search.space.grid import AngleGrid
from bs_node.search.space.line import LineAxis
from hardware.array.response import ArrayResponse
from hardware.support.ndtypes import Complexes, Floats, Ints, Singles

_SURROUNDING_LOBES = np.array([-4, 4])
_MISS_DB = 3.0
_MOST_SQUINT_DEG = 10.0


@dataclass(frozen=True)
class LineSpace:
    """An array and the angles at which it is searched."""

    response: ArrayResponse
    grid: AngleGrid

    def vectors(self) -> Complexes:
        """Return the array's response towards each point, ``(n_points, n_elements)``."""
        return self.response.at(self.grid.angles_rad)

    def offsets_db(self) -> Floats:
        """Return the mean element power towards each point, which a measured array makes uneven."""
        return 10 * np.log10(np.mean(np.abs(self.vectors()) ** 2, axis=1))

    def smooth_pencils(self) -> Complexes:
        """Return the unit vector towards each point, turned into phase with the point before it.

        A path's own phase then keeps its meaning as the path moves from point to point.
        """
        pencils = self.response.pencil(self.grid.angles_rad)
        turns = np.angle(np.sum(pencils[:-1].conj() * pencils[1:], axis=1))
        return pencils * np.exp(-1j * np.cumsum(np.r_[0, turns]))[:, None]

    def exact_axes(self) -> LineAxis:
        """Return the axes of an array that has no errors."""
        grid = self.grid
        no_squints = np.zeros(len(grid.angles_rad))
        return LineAxis(
            edges_rad=grid.edges_rad,
            squints_deg=no_squints,
            first=grid.inside.start,
            stop=grid.inside.stop,
            lobe_rad=0.0,
            capacities=np.diff(grid.edges_rad),
            conductances=1 / np.diff(grid.angles_rad),
        )

    def prior(self, outside_density: float) -> Floats:
        """Return a prior even in angle, but ``outside_density`` as dense beyond the sector."""
        widths = np.diff(self.grid.edges_rad)
        prior = widths * outside_density
        prior[self.grid.inside] = widths[self.grid.inside]
        return prior / prior.sum()

    def directions(
        self, prior: Floats, *, beyond_db: float, soft_db: float, phase_error_deg: float
    ) -> Directions:
        """Return the points' record.

        A point is beyond the sector if every pencil in it loses over ``beyond_db`` there. The line
        between a hit and a miss is blurred by about ``soft_db``, as the true array is not quite
        the nominal one.
        """
        grid = self.grid
        pencils = self.response.pencil(grid.angles_rad)
        hits = power_gains(pencils, pencils) + np.float32(1e-3)
        best_db = 10 * np.log10(hits[grid.inside].max(axis=0))
        beyond = best_db < -beyond_db
        for rows in row_blocks(len(hits)):
            margins_db = 10 * np.log10(hits[rows]) - best_db + _MISS_DB
            hits[rows] = ~beyond * (1 + np.tanh(margins_db / soft_db))
        hits /= hits.max()
        lobes = _main_lobes(hits)
        densities = prior / np.diff(grid.edges_rad)
        axes = self.exact_axes()._replace(
            capacities=prior,
            conductances=np.minimum(densities[:-1], densities[1:]) / np.diff(grid.angles_rad),
            squints_deg=self._squints_deg(phase_error_deg),
            lobe_rad=float(np.median(np.diff(grid.edges_rad[lobes[grid.inside, 0]], axis=1))),
        )
        return Directions(
            axes=axes,
            first=axes.first,
            stop=axes.stop,
            prior=prior.astype(np.float32),
            beyond=beyond.astype(np.float32),
            within_3db=hits,
            main_lobes=lobes,
            surroundings=np.clip(
                lobes[:, 0] + np.diff(lobes[:, 0]) * _SURROUNDING_LOBES, 0, len(lobes)
            ),
            neighbours=_neighbours(len(lobes), int(np.median(np.diff(lobes[grid.inside])))),
            n_adjacent=2,
            offsets_db=self.offsets_db(),
        )

    def _squints_deg(self, phase_error_deg: float) -> Floats:
        """Return ``σ / ‖∂a/∂θ‖``, leaving out the part of the derivative that lies along a."""
        pencils, n_elements = self.response.pencil(self.grid.edges_rad), self.response.n_elements
        kept = np.abs(np.sum(pencils[:-1].conj() * pencils[1:], axis=1)) ** 2
        slopes = np.sqrt(n_elements * np.maximum(1 - kept, 1e-12)) / np.diff(self.grid.edges_rad)
        return np.minimum(phase_error_deg / slopes, _MOST_SQUINT_DEG)


def power_gains(beams: Complexes, vectors: Complexes) -> Singles:
    """Return ``|wᴴa|²`` as ``(n_beams, n_points)``, with no temporary of that size."""
    powers = np.zeros((len(beams), len(vectors)), np.float32)
    columns = vectors.astype(np.complex64).T
    for rows in row_blocks(len(beams)):
        powers[rows] = np.abs(beams[rows].conj().astype(np.complex64) @ columns) ** 2
    return powers


def _neighbours(n_points: int, lobe_points: int) -> Ints:
    """Return each point with those next to it, and a quarter, a half and a whole lobe away."""
    reaches = [1, *(max(lobe_points // part, 1) for part in (4, 2, 1))]
    points = np.arange(n_points)[:, None]
    others = points + np.array([0, *(sign * reach for reach in reaches for sign in (-1, 1))])
    return np.where((others >= 0) & (others < n_points), others, points)


def _main_lobes(within_3db: Singles) -> Ints:
    """Return the one unbroken run of likely hits around each point, which leaves out aliases."""
    lobes = np.zeros((len(within_3db), 1, 2), np.int64)
    for point, row in enumerate(within_3db):
        misses = np.flatnonzero(row < 0.5)
        lobes[point, 0, 0] = misses[misses < point].max(initial=-1) + 1
        lobes[point, 0, 1] = misses[misses > point].min(initial=len(row))
    return lobes
