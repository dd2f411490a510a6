"""Where each policy wins: the base station's own race on the simulated array, as a table.

python -m tests.benchmarks.race [HEATS]
"""

import sys

from bs_node.backends.select import simulated_backend
from bs_node.backends.simulated import make_world, nominal_response
from bs_node.scenario.loading import load_scenario
from bs_node.station.engine_set import RunConfig
from bs_node.station.rebuild import build_engines

ARRAYS = {
    8: ({"array.spacing_wavelengths": 0.486, "search.bins": 16}, (60, 30, 20, 10, 5, 0)),
    64: ({}, (30, 20, 10, 5, 0, -5)),
}
HEADINGS = ("Elements", "SNR, dB", "hiePM", "Greedy", "Bisection", "Sweep", "hiePM on one bit")


def race(scenario, n_heats, *, same_information):
    backend = simulated_backend(scenario, make_world(scenario, nominal_response(scenario)))
    driver = build_engines(RunConfig(scenario, True, same_information), backend).race
    for _ in range(n_heats):
        driver.begin(0)
        while not driver.step():
            pass
    return driver.board.state().runners


def cell(runner, n_heats):
    return f"{runner.mean_slots:.1f} / {100 * runner.n_missed / n_heats:.1f}%"


def main(n_heats):
    print("Mean slots / heats missed / heats won. The last column is from a race of its own.\n")
    print(f"| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
    for n_elements, (overrides, snrs_db) in ARRAYS.items():
        for snr_db in snrs_db:
            keys = overrides | {"array.elements": n_elements, "channel.snr_db": snr_db}
            scenario = load_scenario("sim64", keys)
            runners = race(scenario, n_heats, same_information=True)
            cells = [f"{cell(r, n_heats)} / {100 * r.n_wins / n_heats:.0f}%" for r in runners]
            best = max(range(len(runners)), key=lambda lane: runners[lane].n_wins)
            cells[best] = f"**{cells[best]}**"
            cells.append(cell(race(scenario, n_heats, same_information=False)[0], n_heats))
            print(f"| {n_elements} | {snr_db} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
