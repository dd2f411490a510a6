"""How well the tracker follows a user: at each pace, among echoes, and through blockages.

python -m tests.benchmarks.tracking [still] [moving] [echoes] [blockage] [--runs N] [--seed N]
    [--set key=value ...] [--constant name=value ...]

Every figure is a percentage of slots, but for the delays, which are in slots, and the work.
"""

import argparse
import itertools
import time

from bs_node.scenario.loading import parse_overrides
from tests.support.tracking import blockage_delays, echo_at, figures, follow_runs

ARRAYS = {8: {"array.elements": 8, "search.bins": 16}, 24: {"array.elements": 24}, 64: {}}
POLICIES = ("hiepm", "greedy")
PACES_US = (71.43, 5e3, 1e5, 1e6)


def show(label, values):
    print(f"{label:52}", "  ".join(f"{k} {v:5.1f}" for k, v in values.items()), flush=True)


def cases(sizes=(8, 64)):
    for n_elements, policy in itertools.product(sizes, POLICIES):
        yield f"{n_elements} elements, {policy}", ARRAYS[n_elements] | {"search.policy": policy}


def still(run):
    grids = {"": {}, ", ±10°": {"search.sector_deg": [-10, 10]}, ", 512 bins": {"search.bins": 512}}
    for (label, case), (grid, keys), snr_db in itertools.product(cases(), grids.items(), (5, 60)):
        settings = case | keys | {"channel.snr_db": snr_db}
        rates = {
            f"{us / 1e3:g} ms": figures(run(settings | {"timing.slot_us": us}))["tracked"]
            for us in PACES_US
        }
        show(f"still, {label}{grid}, {snr_db} dB", rates)


def moving(run):
    paces = [(71.43, 700, 700), (5e3, 30, 30), (2e4, 30, 30), (1e5, 30, 30), (1e5, 3, 30)]
    for (label, case), (slot_us, speed, most) in itertools.product(
        cases(), [*paces, (1e6, 30, 30)]
    ):
        motion = {"channel.speed_deg_per_s": speed, "search.motion_deg_per_s": most}
        slots = run(case | motion | {"timing.slot_us": slot_us, "channel.snr_db": 20})
        show(f"{speed}°/s of {most}, {slot_us / 1e3:g} ms, {label}", figures(slots))


def echoes(run):
    channels = {
        "room, 5 dB": ("room", {"channel.snr_db": 5}),
        "room, 20 dB": ("room", {"channel.snr_db": 20}),
        "room, power": ("room", {"channel.snr_db": 20, "search.measurement": "power"}),
        "room, 15°/s": ("room", {"channel.snr_db": 20, "channel.speed_deg_per_s": 15}),
        "lab": ("lab", {"channel.snr_db": 20}),
        "3 dB down": ("sim64", {"channel.snr_db": 20, "channel.paths": [{"gain_db": -3}]}),
        "clean": ("sim64", {"channel.snr_db": 20}),
    }
    for (name, (preset, keys)), (label, case) in itertools.product(channels.items(), cases()):
        started_s = time.process_time()
        slots = run(case | keys | {"timing.slot_us": 5e3, "search.paths": 4}, preset)
        work_us = 1e6 * (time.process_time() - started_s) / slots.size
        show(f"{name}, {label}", figures(slots) | {"µs": work_us})


def blockage(run):
    """The direct path is blocked for slots 300 to 450 of 600."""
    blocked = {"start_s": 1.5, "duration_s": 0.75, "every_s": 3.0, "paths": "direct"}
    shared = {"timing.slot_us": 5e3, "search.paths": 4, "channel.blockages": [blocked]}
    channels = {"one echo": ("sim64", echo_at(-25, 20)), "room": ("room", {})}
    for (name, (preset, keys)), (label, case) in itertools.product(channels.items(), cases()):
        slots = run(case | keys | shared | {"channel.snr_db": 20}, preset, n_slots=600)
        show(f"{name}, {label}", blockage_delays(slots, 300, 450) | figures(slots))


def main():
    parts = {"still": still, "moving": moving, "echoes": echoes, "blockage": blockage}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all by default")
    parser.add_argument("--runs", type=int, default=20, help="tracks for each row")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--set", action="append", default=[], help="a scenario key for every row")
    parser.add_argument("--constant", action="append", default=[], help="one of the model's")
    args = parser.parse_args()
    constants = {name: float(value) for name, value in (c.split("=") for c in args.constant)}
    shared = parse_overrides(args.set) | {"seed": args.seed}

    def run(settings, preset="sim64", n_slots=400):
        return follow_runs(settings | shared, args.runs, n_slots, preset, constants)

    for name in args.parts or parts:
        parts[name](run)


if __name__ == "__main__":
    main()
