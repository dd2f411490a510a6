"""Beam weights in CSV and MATLAB files: a row per beam, and a complex weight per element."""

from pathlib import Path

import numpy as np

from hardware.support.errors import InputError
from hardware.support.files.complex_matrix import MatrixFormat
from hardware.support.ndtypes import Complexes

_FORMAT = MatrixFormat(what="codebook", row="beam", variable="weights", version=1)


def write_codebook(path: Path, weights: Complexes) -> None:
    """Save ``(n_beams, n_elements)`` weights, exactly, in the format that the name ends with."""
    _FORMAT.write(path, weights)


def read_codebook(path: str | Path, n_beams: int, n_elements: int) -> Complexes:
    """Return ``(n_beams, n_elements)`` weights of unit norm."""
    is_mat = Path(path).suffix.lower() == ".mat"
    weights = _FORMAT.read(path)
    if is_mat and weights.shape == (n_elements, n_beams) and n_beams != n_elements:
        weights = weights.T  # MATLAB users often keep a beam in each column
    if weights.shape != (n_beams, n_elements):
        raise InputError(
            f"the codebook {path} has {weights.shape[0]} beams of {weights.shape[1]} elements, but "
            f"the scenario needs {n_beams} (2 × search.bins - 2) of {n_elements}"
        )
    peaks = np.abs(weights).max(axis=1, keepdims=True)
    unusable = np.flatnonzero(~np.isfinite(peaks) | (peaks == 0))
    if unusable.size:
        raise InputError(
            f"{path}: beam {unusable[0]}, counted from 0, is all zero or has a missing weight"
        )
    weights = np.ascontiguousarray(weights / peaks)
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)
