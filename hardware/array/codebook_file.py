"""Beam weights in CSV and MATLAB files: a row per beam, and a complex weight per element."""

import io
import re
from pathlib import Path

import numpy as np

from hardware.support.errors import InputError
from hardware.support.files.complex_columns import complex_columns
from hardware.support.files.tables import read_table
from hardware.support.files.text_files import check_version, read_bytes, read_text, write_atomically
from hardware.support.ndtypes import Complexes

FORMAT_VERSION = 1
_TITLE = "# hiepm codebook, version"


def write_codebook(path: Path, weights: Complexes) -> None:
    """Save ``(n_beams, n_elements)`` weights, exactly, in the format that the name ends with."""
    if path.suffix.lower() == ".mat":
        from scipy.io import savemat

        content = io.BytesIO()
        savemat(content, {"weights": weights, "version": float(FORMAT_VERSION)})
        write_atomically(path, content.getvalue())
        return
    names = (f"{part}{n}" for n in range(weights.shape[1]) for part in ("re", "im"))
    lines = [f"{_TITLE} {FORMAT_VERSION}", ",".join(("beam", *names))]
    for beam, row in enumerate(np.ascontiguousarray(weights).view(np.float64).tolist()):
        lines.append(",".join(map(repr, (beam, *row))))
    write_atomically(path, "\n".join(lines) + "\n")


def read_codebook(path: str | Path, n_beams: int, n_elements: int) -> Complexes:
    """Return ``(n_beams, n_elements)`` weights of unit norm."""
    is_mat = Path(path).suffix.lower() == ".mat"
    weights = _read_mat(path) if is_mat else _read_csv(path)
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


def _read_csv(path: str | Path) -> Complexes:
    """Read a beam from each row, in the order of the column ``beam`` if there is one.

    Other columns without an element's number are labels, and are passed over.
    """
    if stated := re.search(rf"{_TITLE}\W*(\d+)", read_text(path, "codebook")):
        check_version(f"the codebook {path}", int(stated[1]), FORMAT_VERSION)
    table = read_table(path, "codebook")
    kept = [i for i, name in enumerate(table.names) if re.search(r"\d", name)]
    weights = complex_columns([table.names[i] for i in kept], table.values[:, kept], str(path))
    if "beam" not in table.names:
        return weights
    numbers = table.values[:, table.names.index("beam")]
    order = np.argsort(numbers)
    broken = np.flatnonzero(np.diff(numbers[order]) != 1)
    if broken.size:
        raise InputError(
            f"{path}, line {table.lines[order[broken[0] + 1]]}: the beam numbers must count up "
            "by one, with none missing or repeated"
        )
    return weights[order]


def _read_mat(path: str | Path) -> Complexes:
    """Take the variable ``weights``, or else the file's only matrix."""
    from scipy.io import loadmat

    content = read_bytes(path, "codebook")
    try:
        variables = loadmat(io.BytesIO(content))
    except Exception:  # SciPy raises half a dozen kinds for a damaged file
        raise InputError(
            f"the codebook {path} is not a MATLAB file of version 7 or earlier: in MATLAB or "
            "Octave, save it with -v7"
        ) from None
    numeric = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.ndim == 2
    }
    if "version" in numeric and numeric["version"].size == 1:
        check_version(f"the codebook {path}", numeric["version"].item(), FORMAT_VERSION)
    matrices = [name for name, value in numeric.items() if min(value.shape) > 1]
    if "weights" not in matrices and len(matrices) != 1:
        found = f"the matrices {', '.join(matrices)}" if matrices else "no matrix"
        raise InputError(f"{path} holds {found}: save the beams in a matrix named weights")
    return numeric["weights" if "weights" in matrices else matrices[0]].astype(np.complex128)
