"""A complex matrix, with a column for each element, in a CSV, MATLAB or NumPy file."""

import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hardware.support.errors import InputError
from hardware.support.files.complex_columns import complex_columns
from hardware.support.files.tables import read_table
from hardware.support.files.text_files import check_version, read_bytes, read_text, write_atomically
from hardware.support.ndtypes import Complexes


@dataclass(frozen=True)
class MatrixFormat:
    """One kind of such file. Ours state their version, and other programs' need not."""

    what: str
    """What messages and a CSV file's title call it."""
    row: str
    """What one row is. A CSV file's column of this name orders the rows."""
    variable: str
    """The matrix's name in a MATLAB file."""
    version: int

    def write(self, path: Path, matrix: Complexes) -> None:
        """Save a matrix exactly: as ``.mat`` or ``.npy`` if the name ends so, and else as CSV."""
        content, ending = io.BytesIO(), path.suffix.lower()
        if ending == ".mat":
            from scipy.io import savemat

            savemat(content, {self.variable: matrix, "version": float(self.version)})
        elif ending == ".npy":
            np.save(content, matrix)
            np.save(content, self.version)  # np.load gives a file's first array, and stops there
        else:
            names = (f"{part}{n}" for n in range(matrix.shape[1]) for part in ("re", "im"))
            lines = [f"{self._title} {self.version}", ",".join((self.row, *names))]
            for number, row in enumerate(np.ascontiguousarray(matrix).view(np.float64).tolist()):
                lines.append(",".join(map(repr, (number, *row))))
            content.write("\n".join([*lines, ""]).encode())
        write_atomically(path, content.getvalue())

    def read(self, path: str | Path) -> Complexes:
        """Return a file's matrix as it is laid out, with NaN for blank cells."""
        readers = {".mat": self._read_mat, ".npy": self._read_npy}
        return readers.get(Path(path).suffix.lower(), self._read_csv)(path)

    @property
    def _title(self) -> str:
        return f"# hiepm {self.what}, version"

    def _check_version(self, path: str | Path, found: object) -> None:
        check_version(f"the {self.what} {path}", found, self.version)

    def _read_csv(self, path: str | Path) -> Complexes:
        """Read the columns that have an element's number. The others are labels."""
        if stated := re.search(rf"{self._title}\W*(\d+)", read_text(path, self.what)):
            self._check_version(path, int(stated[1]))
        table = read_table(path, self.what)
        kept = [i for i, name in enumerate(table.names) if re.search(r"\d", name)]
        matrix = complex_columns([table.names[i] for i in kept], table.values[:, kept], str(path))
        if self.row not in table.names:
            return matrix
        numbers = table.values[:, table.names.index(self.row)]
        order = np.argsort(numbers)
        broken = np.flatnonzero(np.diff(numbers[order]) != 1)
        if broken.size:
            raise InputError(
                f"{path}, line {table.lines[order[broken[0] + 1]]}: the {self.row} numbers must "
                "count up by one, with none missing or repeated"
            )
        return matrix[order]

    def _read_mat(self, path: str | Path) -> Complexes:
        """Take the matrix that has our name for it, or else the file's only one."""
        from scipy.io import loadmat

        content = read_bytes(path, self.what)
        try:
            variables = loadmat(io.BytesIO(content))
        except Exception:  # SciPy raises half a dozen kinds for a damaged file
            raise InputError(
                f"the {self.what} {path} is not a MATLAB file of version 7 or earlier: in MATLAB "
                "or Octave, save it with -v7"
            ) from None
        numeric = {
            name: value
            for name, value in variables.items()
            if isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.ndim == 2
        }
        if "version" in numeric and numeric["version"].size == 1:
            self._check_version(path, numeric["version"].item())
        if self.variable in numeric and numeric[self.variable].size > 1:
            return numeric[self.variable].astype(np.complex128)
        matrices = [name for name, value in numeric.items() if min(value.shape) > 1]
        if len(matrices) != 1:
            found = f"the matrices {', '.join(matrices)}" if matrices else "no matrix"
            raise InputError(
                f"{path} holds {found}: save the {self.row}s in a matrix named {self.variable}"
            )
        return numeric[matrices[0]].astype(np.complex128)

    def _read_npy(self, path: str | Path) -> Complexes:
        """Take the file's first array, without its axes of length 1. Nothing is unpickled."""
        content = read_bytes(path, self.what)
        file = io.BytesIO(content)
        try:
            matrix = np.atleast_2d(np.lib.format.read_array(file).squeeze())
            version = np.lib.format.read_array(file) if file.tell() < len(content) else None
        except Exception as error:  # NumPy raises as many kinds as SciPy
            raise InputError(
                f"the {self.what} {path} is not an array of numbers from numpy.save: {error}"
            ) from None
        if version is not None:
            self._check_version(path, version.item() if version.size == 1 else "unknown")
        if matrix.dtype.kind != "c" or matrix.ndim != 2:
            raise InputError(
                f"{path} holds {matrix.dtype} of shape {matrix.shape}: save a complex matrix, with "
                f"a row for each {self.row} and a column for each element"
            )
        return matrix.astype(np.complex128)
