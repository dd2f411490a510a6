"""An emulated 8 × 8 of ADAR1000s: ``hiepm setup``, and then users from all over the sector."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bs_node.api import Aligner, load_scenario
from bs_node.backends.emulator import emulator_in_thread, write_scenario
from sim_backend.emulator.messages import Delay
from tests.scripting.examples import save_examples


def n_round_trips(array):
    return array.chip_server.n_commands + array.sink.n_requests


def measure(name, aligner, array, n_rounds):
    rows = []
    for number in range(1, n_rounds + 1):
        before, start_s = n_round_trips(array), time.perf_counter()
        found = aligner.align()
        seconds = time.perf_counter() - start_s
        rows.append((found.miss, found.slots, n_round_trips(array) - before, seconds))
        if number % 25 == 0 or number == n_rounds:
            misses, slots, trips, times_s = np.array(rows, float).T
            print(
                f"{name}: {misses.sum():.0f} of {number} missed, with {slots.mean():.1f} slots, "
                f"{trips.mean():.0f} round trips and a median of {np.median(times_s):.2f} s",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=100, help="at each SNR")
    parser.add_argument("--snr-db", type=float, nargs="*", default=[30, 10, 5])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = save_examples(Path(name))
        scenario = load_scenario(folder / "eight_by_eight.toml", {"channel.snr_db": 30})
        with emulator_in_thread(scenario) as emulation:
            array, file = emulation.kit, folder / "emulated.toml"
            write_scenario(emulation.scenario, set(), file)
            command = [sys.executable, "-m", "bs_node", "setup", file]
            subprocess.run(command, input=b"\n\n\n", check=True)
            print(f"Setup took {n_round_trips(array)} round trips.", flush=True)
            with Aligner(load_scenario(file)) as aligner:
                for snr_db in options.snr_db:
                    aligner.configure({"channel.snr_db": snr_db})
                    measure(f"hiePM at {snr_db:g} dB", aligner, array, options.rounds)
                array.apply(Delay(delay_us=500))
                aligner.configure({"channel.snr_db": 30})
                measure("hiePM, 500 µs a command", aligner, array, 5)
                aligner.configure({"search.policy": "greedy", "search.stop": "variable"})
                measure("Greedy, variable length", aligner, array, 5)
                sweep = {"search.policy": "sweep", "search.stop": "fixed"}
                aligner.configure(sweep | {"search.slots": scenario.search.bins})
                measure("Every pencil beam", aligner, array, 3)


if __name__ == "__main__":
    main()
