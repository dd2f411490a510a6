"""Tunes and ablates the robust model's constants. Nothing is compiled again between tries.

    python -m tests.benchmarks.tune try NAME=VALUE ...    these values beside the defaults
    python -m tests.benchmarks.tune tune [NAME ...]       a search along each constant in turn
    python -m tests.benchmarks.tune ablate                each mechanism switched off

Tuning uses a seed of its own, so figures reported on the presets' seed are of unseen trials.
"""

import argparse
import ast
import dataclasses
import functools

from bs_node.api import load_scenario
from bs_node.backends.simulated import nominal_response
from bs_node.engine.design import design_beams, search_state
from bs_node.engine.results import result_fields
from bs_node.search.models.robust.parameters import RobustParameters
from bs_node.study.blocks import CompiledTrials
from tests.support.simulation import EIGHT_ELEMENTS, GREEDY, VARIABLE, snr

TUNING_SEED = 900
CASES = {
    "0 dB": ("sim64", snr(0)),
    "0 dB, greedy": ("sim64", snr(0) | GREEDY),
    "8 elements": ("sim64", EIGHT_ELEMENTS | snr(30)),
    "room": ("room", VARIABLE),
    "room, greedy": ("room", VARIABLE | GREEDY | snr(20)),
}
ABLATIONS = {
    "the floors": {"stronger_path_odds": 0},
    "the leak's tail": {"weak_echo_prob": 0, "strong_echo_prob": 0},
    "the main lobe's error": {"mainlobe_error_var": 0},
    "the shaped prior": {"weak_level_boost": 0, "faint_level_shares": (1, 1, 1)},
    "surprise": {"surprised_floor_scale": 1},
    "known paths": {"known_path_confidence": 1},
    "settling": {"settled_confidence": 1, "most_repeats": 10**6},
    "the rivals' share": {"rival_exponent": 1},
    "the leader's detail": {"leader_detail_worth": 1},
}
SLOTS_PER_MISS = 400  # a point of misses is as bad as four more slots


@functools.cache
def prepared(case):
    preset, changes = CASES[case]
    scenario = load_scenario(preset, changes | {"seed": TUNING_SEED})
    return scenario, design_beams(scenario, nominal_response(scenario))


def cost(label, constants, n_trials):
    """Print each case's misses and slots, and return one cost for them all."""
    cells, total = [], 0
    for case in CASES:
        scenario, design = prepared(case)
        weights = design.codebook.weights
        state = search_state(scenario, design, weights, coherent=True, constants=constants)
        block = CompiledTrials(scenario, design, state).run(range(n_trials))
        result = result_fields(block.tallies, seconds=0, measurement="")
        cells.append(f"{100 * result['miss_rate']:.1f}% in {result['mean_slots']:.1f}")
        total += result["mean_slots"] + SLOTS_PER_MISS * result["miss_rate"]
    print("|", " | ".join([label, *cells, f"{total / len(CASES):.1f}"]), "|", flush=True)
    return total


def tune(names, least, n_trials):
    defaults, best = dataclasses.asdict(RobustParameters()), {}
    for name in names or [name for name, value in defaults.items() if isinstance(value, float)]:
        for factor in (0.7, 1.4):
            value = round(factor * defaults[name], 6)
            is_chance = name.endswith(("_prob", "_confidence", "_share", "_decay"))
            if is_chance and value >= 1:
                continue
            tried = cost(f"{name} = {value}", best | {name: value}, n_trials)
            if tried < 0.99 * least:  # a smaller gain is within the trials' own scatter
                least, best[name] = tried, value
    print("Best found:", best or "the defaults")


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("action", choices=["try", "tune", "ablate"])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--trials", type=int, default=2000)
    given = parser.parse_args()
    print("|", " | ".join(["", *CASES, "cost"]), "|")
    least = cost("the defaults", {}, given.trials)
    if given.action == "tune":
        tune(given.names, least, given.trials)
    elif given.action == "ablate":
        for mechanism, constants in ABLATIONS.items():
            cost(f"without {mechanism}", constants, given.trials)
    else:
        pairs = (name.split("=") for name in given.names)
        cost("as given", {name: ast.literal_eval(text) for name, text in pairs}, given.trials)


if __name__ == "__main__":
    main()
