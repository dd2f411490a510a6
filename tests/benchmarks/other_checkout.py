"""This checkout against another, in turns: a sweep's speed, and the wait for a first demo.

    git worktree add ../released COMMIT && make -C ../released install
    python -m tests.benchmarks.other_checkout ../released [sim64] [room] [start]

Each run is a new process, so a sweep remembers nothing from the last. Figures are medians.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from hiepm_common.code_digest import ROOT

SWEEPS = (
    ("sim64", 2_000, []),  # the default
    ("sim64", 10_000, []),
    ("sim64", 50_000, []),
    ("sim64", 10_000, ["search.policy=greedy"]),
    ("sim64", 10_000, ["channel.snr_db=-5"]),
    ("sim64", 10_000, ["channel.snr_db=20"]),
    ("sim64", 10_000, ["search.measurement=power"]),
    ("room", 2_000, []),
    ("room", 1_000, ["search.policy=greedy", "channel.snr_db=20"]),
    ("room", 1_000, ["search.stop=variable"]),
    ("room", 1_000, ["search.measurement=power"]),
)
N_TURNS = 3


def start(checkout, cache, *arguments):
    """Start ``hiepm`` from a checkout, with no display, and with its kernels kept in ``cache``."""
    environment = os.environ | dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), cache)
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        environment.pop(name, None)
    python = sys.executable if checkout == ROOT else checkout / ".venv/bin/python"
    return subprocess.Popen(
        [python, "-u", "-m", "bs_node", *arguments],
        cwd=checkout,
        env=environment | {"PYTHONPATH": str(checkout)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def rounds_per_s(checkout, cache, preset, n_trials, settings):
    """Return a sweep's rate by its own clock, which leaves out starting and compiling."""
    options = [f"--trials={n_trials}", "--fresh", "--json", *(f"--set={s}" for s in settings)]
    printed, _ = start(checkout, cache, "sweep", preset, *options).communicate()
    (result,) = json.loads(printed[printed.index("[") :])
    return result["rounds"] / result["seconds"]


def seconds_to_first_round(checkout):
    """Return how long a demo with an empty cache takes to find its user."""
    with tempfile.TemporaryDirectory() as cache:
        start_s = time.perf_counter()
        demo = start(checkout, cache, "demo", "--seconds=5")
        next(line for line in demo.stdout if "ACK" in line)
        seconds = time.perf_counter() - start_s
        demo.communicate()
        return seconds


def print_row(name, turns):
    theirs, ours = map(statistics.median, zip(*turns, strict=True))
    ratios = ", ".join(f"{ours / theirs:.2f}" for theirs, ours in turns)
    print(f"{name:60}{theirs:10,.1f}{ours:10,.1f}   {ratios}", flush=True)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("other", type=Path)
    parser.add_argument("parts", nargs="*", default=["sim64", "room", "start"])
    options = parser.parse_args()
    checkouts = (options.other.resolve(), ROOT)
    print(f"{'':60}{'other':>10}{'this':>10}   each turn's ratio")
    with tempfile.TemporaryDirectory() as cache:
        for preset, n_trials, settings in (each for each in SWEEPS if each[0] in options.parts):
            turns = [
                [rounds_per_s(each, cache, preset, n_trials, settings) for each in checkouts]
                for _ in range(N_TURNS)
            ]
            print_row(" ".join([f"{preset}, {n_trials:,} trials", *settings]), turns)
    if "start" in options.parts:
        turns = [list(map(seconds_to_first_round, checkouts)) for _ in range(N_TURNS)]
        print_row("seconds to a demo's first round", turns)


if __name__ == "__main__":
    main()
