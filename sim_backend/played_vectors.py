"""Turns ``channel.vectors_file`` into a trace that the channel can play."""

import numpy as np

from hardware.array.response import ArrayResponse
from hardware.array.vectors_file import read_vectors
from hardware.support.ndtypes import Complexes
from sim_backend.ray_trace import Trace

_ANGLES_PER_ELEMENT = 32
_FEWEST_ANGLES, _MOST_ANGLES = 1800, 8192
_ROWS_AT_ONCE = 256


def load_vectors(path: str, response: ArrayResponse) -> tuple[Trace, Complexes]:
    """Split each of a file's rows into its strongest plane wave and a remainder, which sum to it.

    Returns a trace of that one path, whose angle is the truth that rounds are scored against, and
    the remainders, ``(n_steps, n_elements)``.
    """
    vectors = read_vectors(path, response.n_elements)
    n_angles = np.clip(_ANGLES_PER_ELEMENT * response.n_elements, _FEWEST_ANGLES, _MOST_ANGLES)
    angles_rad = np.linspace(*response.range_rad, n_angles + 1)
    combiners = response.pencil(angles_rad).conj().T
    pieces = np.split(vectors, range(_ROWS_AT_ONCE, len(vectors), _ROWS_AT_ONCE))
    best = np.concatenate([np.abs(piece @ combiners).argmax(axis=1) for piece in pieces])
    waves = response.at(angles_rad[best])
    gains = np.sum(waves.conj() * vectors, axis=1) / np.sum(np.abs(waves) ** 2, axis=1)
    return Trace(angles_rad[best, None], gains[:, None]), vectors - gains[:, None] * waves
