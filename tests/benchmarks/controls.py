"""What viewers, a recording and rebuilds cost the slot loop, beside a plain run.

python -m tests.benchmarks.controls [PRESET]
"""

import itertools
import json
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from bs_node.protocol.client import subscribe
from bs_node.protocol.control import Configure, Done
from tests.support.processes import Processes

SECONDS = 5
POLICIES = ("greedy", "hiepm")


def measure(preset, folder, *, viewer=False, record=False, rebuild=False):
    """Return the run's result, and how many rebuilds it made."""
    options = ["--record", folder / "made"] if record else []
    policies, n_done = itertools.cycle(POLICIES), 0
    with closing(Processes(folder)) as processes:
        station, addresses = processes.station(preset, "--json", f"--seconds={SECONDS}", *options)
        if viewer:
            with subscribe(addresses["telemetry"]) as client:
                client.wait_for_status()
                if rebuild:
                    client.send(Configure(policy=next(policies)))
                while station.poll() is None:
                    client.poll()
                    if any(isinstance(answer, Done) for answer in client.answers()):
                        n_done += 1
                        client.send(Configure(policy=next(policies)))
                    time.sleep(1 / 30)
        return json.loads(station.communicate()[0]), n_done


def main(preset):
    cases = {
        "alone": {},
        "with a viewer": {"viewer": True},
        "recording": {"record": True},
        "with a viewer who keeps changing the policy": {"viewer": True, "rebuild": True},
    }
    print("| Run | Median slot, µs | p99, µs | Late slots | Mean, against the first |")
    print("|---|---|---|---|---|")
    first_us = None
    for name, options in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            result, n_done = measure(preset, Path(folder), **options)
        first_us = first_us or result["slot_us_mean"]
        lost = result.get("recording", {}).get("n_rows_lost")
        name += f" ({n_done} times)" if n_done else f" ({lost} rows lost)" if lost else ""
        print(
            f"| {name} | {result['slot_us_p50']:.1f} | {result['slot_us_p99']:.0f} "
            f"| {result['late_rate']:.2%} | {result['slot_us_mean'] / first_us:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "paper")
