"""Compiles each model's kernels once, side by side, so that no two test processes both do it."""

import os
from concurrent.futures import ProcessPoolExecutor

from hardware.support.process import spare_garbage_collector

SMALL = {"array.elements": 8, "search.bins": 16}
# The slowest first. Each is a preset, changes to it, and whether it is for a sweep's own loop.
JOBS = [
    ("room", {"search.track": True}, False),
    ("room", {}, False),
    ("room", {}, True),
    ("sim64", {}, False),
    ("sim64", {}, True),
    ("paper", {}, False),
    ("paper", {}, True),
]


def compile_for(preset, changes, in_a_sweep):
    from bs_node.api import Aligner, load_scenario, sweep

    scenario = load_scenario(preset, SMALL | changes)
    if in_a_sweep:
        sweep(scenario, trials=1, workers=1)
    else:
        Aligner(scenario).close()


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ProcessPoolExecutor(
        min(os.cpu_count() or 1, 4), initializer=spare_garbage_collector
    ) as pool:
        list(pool.map(compile_for, *zip(*JOBS, strict=True)))
