"""Each operation on lanes, compiled, gives what NumPy gives."""

import numpy as np

from hardware.support.jit import kernel
from hardware.support.lanes import (
    N_LANES,
    all_lanes,
    greater,
    lane_above,
    lane_below,
    lanes,
    lesser,
    store,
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
