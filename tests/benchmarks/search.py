"""The robust search's accuracy, as the tables of docs/algorithm.md.

    python -m tests.benchmarks.search [TRIALS [DATA_FOLDER]]

The model's constants were tuned on seed 900. This uses the presets' seed.
"""

import sys
from pathlib import Path

import numpy as np

from bs_node.api import load_scenario, sweep
from sim_backend.world_messages import Block
from tests.search.test_tracking import BY_HAND, FAST, follow, is_on_target
from tests.support.simulation import EIGHT_ELEMENTS, GREEDY, L_ROOM, TALON, VARIABLE, live, snr

POLICIES = {"hiePM": {}, "greedy": GREEDY}
SIZES = {64: ({}, [0, 5, 10, 20, 30, 45]), 8: (EIGHT_ELEMENTS, [5, 10, 20, 30, 45, 60])}


def percent(value):
    return "-" if value is None else f"{100 * value:.1f}"


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main(n_trials=4000, data=None):
    def run(changes, preset="sim64", snrs_db=None):
        vary = {"channel.snr_db": snrs_db} if snrs_db else None
        results = sweep(load_scenario(preset, changes), vary, trials=int(n_trials))
        return results if snrs_db else results[0]

    for n_elements, (size, snrs_db) in SIZES.items():
        row(f"{n_elements} elements", *(f"{snr_db} dB" for snr_db in snrs_db))
        for name, policy in POLICIES.items():
            fixed = run(size | policy, snrs_db=snrs_db)
            row(f"{name}, 28 slots", *(percent(r["miss_rate"]) for r in fixed))
            variable = run(size | policy | VARIABLE, snrs_db=snrs_db)
            cells = (f"{percent(r['miss_rate'])} ({r['mean_slots']:.1f})" for r in variable)
            row(f"{name}, variable length", *cells)

    for name, policy in POLICIES.items():
        for n_elements, (size, _) in SIZES.items():
            silent = run(size | policy | {"channel.pilot": False})
            row("no pilot, locks", name, n_elements, percent(silent["lock_rate"]))
        for angle_deg in (-75, 75):
            beyond = EIGHT_ELEMENTS | policy | {"channel.angle_deg": angle_deg}
            results = run(beyond, snrs_db=SIZES[8][1])
            row(f"at {angle_deg}°, locks", name, *(percent(r["lock_rate"]) for r in results))
        for label, changes, preset in [
            ("700°/s", FAST, "sim64"),
            ("by hand", BY_HAND, "sim64"),
            ("by hand in the room", BY_HAND, "room"),
        ]:
            row("tracked", label, name, percent(run(changes | policy, preset)["tracked_rate"]))
    row("slots to recover: median, p99, most", *np.percentile(recoveries(300), [50, 99, 100]))

    cases = {
        "room": ({}, "room"),
        "room, 8 elements": (EIGHT_ELEMENTS, "room"),
        "25° errors": ({"channel.phase_error_deg": 25}, "sim64"),
        "25° errors, 8 elements": (EIGHT_ELEMENTS | {"channel.phase_error_deg": 25}, "sim64"),
        "path 3 dB down": ({"channel.paths": [{"gain_db": -3}]}, "sim64"),
        "path 3 dB down, 8": (EIGHT_ELEMENTS | {"channel.paths": [{"gain_db": -3}]}, "sim64"),
    }
    if data:
        trace = {"channel.trace_file": Path(data, L_ROOM), "channel.trace_heading_deg": 0}
        cases["L-Room"] = (trace, "sim64")
        talon = {"array.response_file": Path(data, TALON), "search.bins": 16}
        talon |= {"channel.phase_error_deg": 0, "channel.gain_error_db": 0}
        for name, policy in POLICIES.items():
            results = run(talon | policy, snrs_db=[10, 20])
            row("Talon", name, *(percent(r["miss_rate"]) for r in results))
    row("greedy, 20 dB", "missed", "claimed", "slots", "missed", "claim 0.99", "of those missed")
    for label, (changes, preset) in cases.items():
        fixed = run(changes | GREEDY | snr(20), preset)
        variable = run(changes | GREEDY | VARIABLE | snr(20), preset)
        row(
            label,
            percent(fixed["miss_rate"]),
            percent(1 - fixed["mean_confidence"]),
            f"{variable['mean_slots']:.1f}",
            *(percent(variable[key]) for key in ("miss_rate", "sure_rate", "sure_miss_rate")),
        )


def recoveries(n_blockages):
    """Return the slots from the end of each 200-slot blockage until the user is locked again."""
    engine, world = live(FAST | GREEDY)
    waits = []
    for _ in range(n_blockages):
        world.apply(Block(blocked=True))
        follow(engine, 200)
        world.apply(Block(blocked=False))
        waits.append(1 + np.argmax([*is_on_target(*follow(engine, 200)), True]))
    return waits


if __name__ == "__main__":
    main(*sys.argv[1:])
