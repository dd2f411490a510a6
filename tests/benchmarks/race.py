"""Where each policy wins: the base station's own race on the simulated array, as tables.

python -m tests.benchmarks.race [HEATS]
"""

import sys

from bs_node.backends.simulated import make_world, nominal_response, simulated_backend
from bs_node.scenario.loading import load_scenario
from bs_node.station.engine_set import RunConfig
from bs_node.station.rebuild import build_engines

ARRAYS = {
    8: ({"array.spacing_wavelengths": 0.486, "search.bins": 16}, (60, 20, 5, 0)),
    64: ({}, (20, 5, -5)),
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


def main(n_heats):
    tables = {"Mean slots": [], "Heats missed, percent": []}
    for n_elements, (overrides, snrs_db) in ARRAYS.items():
        for snr_db in snrs_db:
            keys = overrides | {"array.elements": n_elements, "channel.snr_db": snr_db}
            scenario = load_scenario("sim64", keys)
            runners = race(scenario, n_heats, same_information=True)[:4]
            runners = [*runners, race(scenario, n_heats, same_information=False)[0]]
            figures = [(r.mean_slots, 100 * r.n_missed / n_heats) for r in runners]
            for rows, cells in zip(tables.values(), zip(*figures, strict=True), strict=True):
                rows.append(
                    f"| {n_elements} | {snr_db} | {' | '.join(f'{c:.1f}' for c in cells)} |"
                )
    for title, rows in tables.items():
        print(
            f"{title}:\n\n| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|",
            *rows,
            "",
            sep="\n",
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
