"""Each operation on lanes, compiled, gives what NumPy gives."""

import copy
import pickle

import numpy as np

from hardware.support.jit import kernel
from hardware.support.lanes import (
    N_LANES,
    ROWS_PER_BLOCK,
    aligned,
    all_lanes,
    greater,
    lane_above,
    lane_below,
    lanes,
    lesser,
    store,
    store_totals,
    total,
)


def every_operation(rows, out):
    a, b, running = lanes(rows[0]), lanes(rows[1][1:]), all_lanes(0.5)
    for k in range(len(rows)):
        running += lanes(rows[k])
    store(out[0], running)
    store(out[1], 2 * a * b - (1 - a) + 0.25)
    store(out[2], lesser(a, b) + lesser(a, 0))
    store(out[3], greater(a, b) + greater(b, 0.5))
    store(out[4], lane_above(a))
    store(out[5], lane_below(a))
    return total(b)


def test_compiled_lanes_agree_with_numpy_and_write_nothing_beyond_themselves():
    rows = np.random.default_rng(0).normal(size=(3, N_LANES + 1)).astype(np.float32)
    compiled, plain = np.full((2, 6, N_LANES + 1), 7, np.float32)

    sums = kernel(every_operation)(rows, compiled), every_operation(rows, plain)

    np.testing.assert_allclose(compiled, plain, atol=1e-6)
    np.testing.assert_allclose(*sums, atol=1e-5)


def widen_and_sum(counts, rows, totals):
    store(rows[1], lanes(counts[1:]))
    store_totals(totals[1:], rows[1:])


def test_bytes_are_read_unsigned_and_a_block_of_rows_is_summed_without_lane_0():
    counts = np.arange(200, 201 + N_LANES, dtype=np.uint8)
    rows = np.random.default_rng(0).normal(size=(ROWS_PER_BLOCK + 2, N_LANES)).astype(np.float32)
    totals = np.full(len(rows), 7.0)

    kernel(widen_and_sum)(counts, rows, totals)

    assert rows[1].tolist() == counts[1:].tolist()
    np.testing.assert_allclose(totals, [7, *rows[1:-1, 1:].sum(axis=1), 7], atol=1e-5)


def test_an_aligned_array_stays_on_a_cache_line_through_pickling_and_copying():
    for n_rows in range(1, 20):
        first = aligned(np.arange(n_rows * 3).reshape(n_rows, 3))
        for array in (first, pickle.loads(pickle.dumps(first, 5)), copy.deepcopy(first)):
            assert array.ctypes.data % 64 == 0
            assert array.ravel().tolist() == list(range(n_rows * 3))
