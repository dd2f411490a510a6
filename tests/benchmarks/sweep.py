"""Alignments a second in sweeps: on one core, on all, and in the compiled loop with nothing else.

python -m tests.benchmarks.sweep
"""

import time

from bs_node.api import load_scenario, sweep
from bs_node.study.blocks import run_block
from hardware.support.process import usable_cores

CASES = (
    ("paper", {}, 400_000),
    ("paper", {"search.measurement": "iq"}, 200_000),
    ("sim64", {}, 10_000),
    ("sim64", {"search.policy": "greedy"}, 5_000),
)
REPEATS = 3


def best_rate(n_trials, run, *arguments, **options):
    seconds = []
    for _ in range(REPEATS):
        start_s = time.perf_counter()
        run(*arguments, **options)
        seconds.append(time.perf_counter() - start_s)
    return n_trials / min(seconds)


def main():
    print(f"{'':44}{'bare loop':>12}{'1 worker':>12}{f'{usable_cores()} workers':>12}")
    for preset, settings, n_trials in CASES:
        scenario = load_scenario(preset, settings)
        sweep(scenario, trials=1)
        rates = [best_rate(n_trials, run_block, scenario, range(n_trials))] + [
            best_rate(n_trials, sweep, scenario, trials=n_trials, workers=n) for n in (1, None)
        ]
        name = " ".join([preset, *(f"{key}={value}" for key, value in settings.items())])
        print(f"{name:44}" + "".join(f"{rate:12,.0f}" for rate in rates), flush=True)


if __name__ == "__main__":
    main()
