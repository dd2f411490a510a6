"""The time and memory that one round takes from a cold start, under a 4 GiB cap. Linux only.

python -m tests.benchmarks.limits [CASE ...]
"""

import os
import resource
import subprocess
import sys

from tests.support.processes import ANY_PORTS

CAP_BYTES = 4 * 2**30
CASES = {
    "line 64": [],
    "line 640": ["array.elements=640", "search.bins=1024"],
    "line 640, greedy": ["array.elements=640", "search.bins=1024", "search.policy=greedy"],
    "line 4096": ["array.elements=4096"],
    "plane 8x8": ["array.rows=8"],
    "plane 20x32": ["array.elements=640", "array.rows=20", "search.bins=1024"],
    "plane 64x64": ["array.elements=4096", "array.rows=64"],
    "narrow sector": ["search.sector_deg=[-5,5]", "search.bins=2048"],
}


def measure(assignments):
    """Return the CPU seconds, the peak megabytes and the error, if any, of ``hiepm run``."""
    command = [sys.executable, "-c", "from bs_node.cli.main import main; main()", "run", "sim64"]
    with subprocess.Popen(
        [*command, *ANY_PORTS, "--rounds=1", *(f"--set={each}" for each in assignments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES)),
    ) as process:
        said = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    error = said.splitlines()[-1] if status else ""
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, error


if __name__ == "__main__":
    measure([])  # which compiles, if need be
    for name in sys.argv[1:] or CASES:
        seconds, megabytes, error = measure(CASES[name])
        print(f"{name:<18}{seconds:6.1f} s{megabytes:7.0f} MB  {error}", flush=True)
