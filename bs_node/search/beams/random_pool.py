"""The random policy's beams, each of which probes q of the bins."""

import functools
import math

import numpy as np

from bs_node.search.beams import design
from bs_node.search.beams.codebook import Codebook
from hardware.array.response import ArrayResponse
from hardware.support.ndtypes import Bools, Complexes, Floats

_POOL_PURPOSE = 3
_LOADING_PER_ANGLE = 1.0
_PASSES = 10


@functools.lru_cache(maxsize=4)
def random_pool(
    response: ArrayResponse,
    sector_rad: tuple[float, float],
    n_bins: int,
    *,
    n_beams: int,
    n_directions: int,
    style: str,
    seed: int,
) -> Codebook:
    """Return a sample of all the ways to pick ``n_directions`` bins. Do not write to it.

    The ``loaded`` style is the paper's formula, which asks for one phase in every direction. The
    other leaves each direction a phase of its own, which is easier to form and tells more.
    """
    rng = np.random.default_rng((seed, _POOL_PURPOSE))
    cover = rng.permuted(np.tile(np.arange(n_bins) < n_directions, (n_beams, 1)), axis=1)
    if style == "loaded":
        weights = design.loaded(response, np.linspace(*sector_rad, n_bins + 1), cover)
    else:
        per_bin = math.ceil(2 * response.n_elements / n_bins)
        angles_rad = np.linspace(*sector_rad, 2 * per_bin * n_bins + 1)[1::2]
        weights = _free_phase_fit(response, angles_rad, np.repeat(cover, per_bin, axis=1), rng)
    return Codebook(weights, cover, np.array([len(cover)]))


def _free_phase_fit(
    response: ArrayResponse, angles_rad: Floats, cover: Bools, rng: np.random.Generator
) -> Complexes:
    """From random phases, alternate a regularised fit with taking the phases from its result."""
    vectors = response.pencil(angles_rad) * math.sqrt(response.n_elements)
    loading = _LOADING_PER_ANGLE * len(vectors) * np.eye(response.n_elements)
    fitter = np.linalg.solve(vectors.T @ vectors.conj() + loading, vectors.T).T.astype(np.complex64)
    hearer = vectors.conj().T.astype(np.complex64)
    weights = (cover * np.exp(2j * np.pi * rng.random(cover.shape))).astype(np.complex64) @ fitter
    for _ in range(_PASSES):
        pattern = weights @ hearer
        weights = (pattern * (cover / np.maximum(np.abs(pattern), np.float32(1e-12)))) @ fitter
    weights = weights.astype(np.complex128)
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)
