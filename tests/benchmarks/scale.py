"""Time and memory at ten times the size, and how long a command takes to start.

python -m tests.benchmarks.scale
"""

import json
import os
import subprocess
import time

from tests.support.processes import ANY_PORTS, command_line, hiepm

SIZES = ((64, 128), (640, 1024))
CASES = {
    "`paper`": ["paper"],
    "`sim64`, hiePM": ["sim64"],
    "`sim64`, greedy": ["sim64", "--set=search.policy=greedy"],
}
REPEATS = 5


def timed(*arguments):
    """Return a command's output, its seconds from start to exit, and its peak memory in MB."""
    start_s = time.perf_counter()
    with subprocess.Popen(command_line(*arguments), stdout=subprocess.PIPE) as process:
        printed = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    return printed, time.perf_counter() - start_s, usage.ru_maxrss / 1e3


def main():
    print("| | Elements, bins | Median slot, µs | Mean, µs | Start, s | Peak, MB | Missed |")
    print("|---|---|---|---|---|---|---|")
    for name, case in CASES.items():
        hiepm("run", *case, *ANY_PORTS, "--rounds=1")  # compiled
        for n_elements, n_bins in SIZES:
            size = [f"--set=array.elements={n_elements}", f"--set=search.bins={n_bins}"]
            run = ["run", *case, *size, *ANY_PORTS, "--set=timing.slot_us=0", "--json"]
            printed, seconds, peak_mb = timed(*run, "--rounds=1000")
            result = json.loads(printed)
            print(
                f"| {name} | {n_elements}, {n_bins:,} | {result['slot_us_p50']:.1f} "
                f"| {result['slot_us_mean']:.1f} | {seconds - result['seconds']:.1f} "
                f"| {peak_mb:.0f} | {result['miss_rate']:.1%} |",
                flush=True,
            )
    for arguments in (
        ["--help"],
        ["run", *ANY_PORTS, "--set=search.slots=1", "--rounds=1", "--json"],
    ):
        seconds = sorted(timed(*arguments)[1] for _ in range(REPEATS))[REPEATS // 2]
        print(f"hiepm {arguments[0]}: {seconds:.2f} s")


if __name__ == "__main__":
    main()
