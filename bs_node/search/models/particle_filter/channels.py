"""How particles are stored: a *block* has a channel of up to ``MOST_PATHS`` paths in each column.

A path is three whole numbers: its point, its SNR index and its phase index. SNR index 0 stands for
no path, and the others rise in steps of 0.5 dB. Every six indices make a *band* of 3 dB, and the
bands from ``FIRST_BAND`` on are the grid filter's SNRs. Each path also carries its complex
amplitude. The channel's speed, a number that is 0 for standing still, is kept with its first path.
"""

from typing import Annotated, NamedTuple

import numpy as np

from bs_node.search.catalogue import MOST_PATHS
from bs_node.search.models.grid_filter.snr_grid import N_SNRS, snr_grid_db
from hiepm_common.jit import subroutine
from hiepm_common.jit.simd import (
    VECTOR_SIZE,
    Mask,
    Vector,
    broadcast,
    floor,
    load,
    store,
    take,
    where,
)
from hiepm_common.ndtypes import Floats, Singles

POINT, SNR_INDEX, PHASE, REAL, IMAG, SPEED = range(6)
N_PARTS = 6
FINE_STEP_DB = 0.5
SNRS_PER_BAND = 6
FIRST_BAND = 3
"""The band of the grid filter's SNR index 0. The bands up to it hold only weak echoes."""
N_BANDS = FIRST_BAND + N_SNRS
N_PHASES = 256

Block = Singles
"""``(MOST_PATHS, N_PARTS, VECTOR_SIZE)``. The parts are ``POINT``, ``SNR_INDEX`` and so on."""
Blocks = Annotated[Singles, (MOST_PATHS, N_PARTS, VECTOR_SIZE)]


class Path(NamedTuple):
    """One path of each channel in a block. The block keeps its amplitude beside it."""

    point: Vector
    snr_index: Vector
    phase: Vector


def fine_snrs_db() -> Floats:
    """Return the SNR at each index. The last band stands for all higher SNRs, so it is wider."""
    band_centres_db = snr_grid_db()[1] + 3 * (np.arange(N_BANDS) - FIRST_BAND - 1)
    within_db = FINE_STEP_DB * (np.arange(SNRS_PER_BAND) - (SNRS_PER_BAND - 1) / 2)
    snrs_db = band_centres_db[:, None] + within_db
    snrs_db[0], snrs_db[-1] = -np.inf, 81 + 4 * np.arange(SNRS_PER_BAND)
    return snrs_db.ravel()


@subroutine
def quotient(values: Vector, divisor: int) -> Vector:
    """Return ``values // divisor``, for whole numbers under 2²²."""
    return floor((values + 0.5) * (1 / divisor))


@subroutine
def wrapped(phases: Vector) -> Vector:
    """Return ``phases % N_PHASES``."""
    return phases - N_PHASES * quotient(phases, N_PHASES)


@subroutine
def path_at(block: Block, path_index: int) -> Path:
    """Return one path of each channel."""
    return Path(
        load(block[path_index, POINT]),
        load(block[path_index, SNR_INDEX]),
        load(block[path_index, PHASE]),
    )


@subroutine
def either(mask: Mask, path: Path, other: Path) -> Path:
    """Return ``path`` where the mask holds, and ``other`` elsewhere."""
    return Path(
        where(mask, path.point, other.point),
        where(mask, path.snr_index, other.snr_index),
        where(mask, path.phase, other.phase),
    )


@subroutine
def strongest_of(block: Block) -> tuple[Path, Vector]:
    """Return each channel's strongest path, and that path's index. A tie goes to the last."""
    strongest, indices = path_at(block, 0), broadcast(0)
    for path_index in range(1, MOST_PATHS):
        path = path_at(block, path_index)
        wins = path.snr_index >= strongest.snr_index
        strongest, indices = either(wins, path, strongest), where(wins, path_index, indices)
    return strongest, indices


@subroutine
def copy_block(source: Block, target: Block) -> None:
    """Overwrite one block with another."""
    for path_index in range(MOST_PATHS):
        for part in range(N_PARTS):
            store(target[path_index, part], load(source[path_index, part]))


@subroutine
def copy_where(mask: Mask, source: Block, target: Block) -> None:
    """Overwrite some of a block's channels with those of another."""
    for path_index in range(MOST_PATHS):
        for part in range(N_PARTS):
            row = target[path_index, part]
            store(row, where(mask, load(source[path_index, part]), load(row)))


@subroutine
def swap_with_first(block: Block, path_index: int) -> None:
    """Let one path change places with the first, which leaves each channel as it was."""
    for part in (POINT, SNR_INDEX, PHASE, REAL, IMAG):
        first, other = load(block[0, part]), load(block[path_index, part])
        store(block[0, part], other)
        store(block[path_index, part], first)


@subroutine
def collect(blocks: Blocks, numbers: Vector, target: Block) -> None:
    """Gather particles: column k of ``target`` becomes particle ``numbers[k]`` of ``blocks``."""
    source = quotient(numbers, VECTOR_SIZE)
    column = numbers - VECTOR_SIZE * source
    for path_index in range(MOST_PATHS):
        for part in range(N_PARTS):
            store(target[path_index, part], take(blocks, source, path_index, part, column))
