"""Memory and descriptors over a long run: of the simulator, and of the emulated kit.

    python -m tests.benchmarks.soak [SLOTS [KIT_ROUNDS]]

Both run unpaced, with a recording, while a viewer joins and leaves. The kit is also cut off
once in each tenth. Exits with 1 if anything grows.
"""

import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import psutil

from bs_node.api import subscribe
from tests.support.processes import Processes, hiepm
from tests.support.viewing import status_where

N_PARTS = 10
MOST_GROWTH_MB = 2


def soak(station, address, others, field, total, between=lambda: None):
    """Print each process's use at the end of each tenth, and say whether it was flat."""
    watched = {"station": psutil.Process(station.pid)}
    watched["writer"] = watched["station"].children()[0]
    watched |= {name: psutil.Process(process.pid) for name, process in others.items()}
    uses = {name: [] for name in watched}
    for part in range(1, N_PARTS + 1):
        between()
        with subscribe(address) as viewer:
            due = total * part / N_PARTS
            status = status_where(viewer, lambda status: True)
            while getattr(status, field) < due:
                viewer.poll(0.1)
                status = viewer.status
        time.sleep(0.5)  # for the viewer's sockets to close
        for name, process in watched.items():
            uses[name].append((process.memory_info().rss / 1e6, process.num_fds()))
    print(f"{status.n_slots:,} slots, {status.n_rounds:,} rounds, {status.n_missed} missed")
    flat = True
    for name, rows in uses.items():
        memory_mb, n_descriptors = zip(*rows, strict=True)
        print(f"  {name:<9} MB", *(f"{mb:.1f}" for mb in memory_mb), " open", *n_descriptors)
        flat &= memory_mb[-1] - memory_mb[0] < MOST_GROWTH_MB
        flat &= n_descriptors[-1] <= n_descriptors[0]
    station.terminate()
    station.communicate()
    return flat


def main(n_slots=10_000_000, n_kit_rounds=1000):
    with tempfile.TemporaryDirectory() as name, closing(Processes(Path(name))) as processes:
        unpaced = ["--set=timing.slot_us=0", "--json", "--record"]
        station, addresses = processes.station(*unpaced, Path(name, "simulated"))
        flat = soak(station, addresses["telemetry"], {}, "n_slots", int(n_slots))

        emulator, file, _ = processes.emulator("--set=emulator.board=ideal")
        station, addresses = processes.station(file, *unpaced, Path(name, "emulated"))
        flat &= soak(
            station,
            addresses["telemetry"],
            {"emulator": emulator},
            "n_rounds",
            int(n_kit_rounds),
            lambda: hiepm("emulate", file, "--fault=disconnect=0.1"),
        )
    return not flat


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
