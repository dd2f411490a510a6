"""Evaluates the search on settings drawn at random, so that no model is fitted to a few points.

    python -m tests.benchmarks.drawn_settings [--paths 4] [--stop fixed] [--iq] [--kinds KIND ...]
                                              [--still 100] [NAME=VALUE ...]

A setting is a line, a plane, a table of beams, or a line or a table behind a meter that is steady
to 0.2 dB. It has 8 to 64 elements, an SNR of 0 to 45 dB, and none to four echoes from -4 to -14 dB.
Two in five have one more echo, 1.5 to 5 beamwidths from the user, and one in four has one from
outside the sector. Three meters in ten have a peak only 3 to 10 dB over their floor.

Lines and planes use hiePM or greedy, on one bit or on power, or with ``--iq`` on that. ``--paths``
is theirs, and NAME=VALUE replaces one of their model's constants. Tables and meters keep their
default model. ``--still`` also reports the worst of that many users who stand still, each with the
same echoes in the same phases for 100 rounds.

Tune on seeds from 900, and report on seed 1.
"""

import argparse
import ast
import functools
import itertools
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from bs_node.api import PowerMeter, Steering, load_scenario
from bs_node.backends.radio import RadioDriver
from bs_node.backends.simulated import make_world, nominal_response, simulated_backend
from bs_node.engine.build import join_engine, scorer_for
from bs_node.engine.design import design_beams, search_state
from bs_node.engine.evaluator import Evaluator
from bs_node.engine.results import result_fields
from bs_node.engine.statistics import CONFIDENCE_EDGES, pooled
from bs_node.scenario.defaults import on_own_radio
from bs_node.search.estimate import INDICES
from bs_node.study.blocks import CompiledTrials
from hardware.interfaces.front_end import RigFaultError
from tests.benchmarks.settings import KINDS, draw_setting

STEERED = ("line", "plane")
STILL_ROUNDS = 100
_UNSURE_FIELDS = [INDICES[name] for name in ("verdict", "confidence", "certainty")]


class SteadyMeter(Steering, PowerMeter):
    """Reads a World's channel to 0.2 dB, over a floor that the search is not told."""

    def __init__(self, scenario, world, table):
        super().__init__(scenario)
        self.world, self.table, self.rng = world, table, np.random.default_rng(scenario.seed)
        self.floor_dbm, self.weights = self.rng.uniform(-90, -60), np.zeros(scenario.array.elements)

    def steer(self, weights):
        self.weights = weights

    def select(self, index):
        self.weights = self.table[index]

    def read_dbm(self):
        power = 1 + abs(np.vdot(self.weights, self.world.signal(0))) ** 2
        return self.floor_dbm + 10 * np.log10(power) + self.rng.normal(0, 0.2)


def run_rounds(scenario, design, state, backend, world, n_trials):
    """Return the statistics of rounds in the live engine, scored by a World, and their time."""
    loaded = backend.front_end.load(design.codebook.weights)
    engine = join_engine(scenario, backend, design, loaded, [state])
    judge, user = Evaluator(scorer_for(design, loaded.weights), engine.searches), world.state.users
    start_s = time.perf_counter()
    for trial in range(n_trials):
        world.begin_round(0, trial)
        engine.begin(0, trial)
        try:
            while not (ended := engine.step()):
                pass
            beam, n_slots = ended[0].beam, ended[0].slots
        except RigFaultError as error:  # a false alarm, which leaves the round with no answer
            print(f"A round at seed {scenario.seed} was stopped: {str(error)[:50]}")
            engine.searches[0].estimate[_UNSURE_FIELDS], beam, n_slots = 0, 0, engine.n_slots[0]
        angle_deg = np.rad2deg(user["strongest_rad"].item())
        judge.score_round(0, beam, n_slots, angle_deg, np.nan, world.signal(0))
    return judge.ue_statistics[0], time.perf_counter() - start_s


def run_one(setting, scenario, design, state, n_trials):
    if setting.kind in STEERED:
        block = CompiledTrials(scenario, design, state).run(range(n_trials))
        return block.ue_statistics[0], block.seconds
    world = make_world(scenario, design.response)
    if setting.kind == "table":
        backend = simulated_backend(scenario, world)
        return run_rounds(scenario, design, state, backend, world, n_trials)
    meter = SteadyMeter(scenario, world, setting.table())
    with RadioDriver.of_array(scenario, meter, meter).open() as backend:
        return run_rounds(scenario, design, state, backend, world, n_trials)


def run_alike(settings, *, n_trials, paths, stop, constants):
    """Return the statistics and seconds of work of each of some settings that share tables."""
    first, changes = settings[0], {"search.stop": stop}
    with tempfile.TemporaryDirectory() as folder:
        if first.kind in STEERED:
            changes["search.paths"] = paths
        if first.has_table:
            changes["array.beam_table"] = Path(folder, "table.npy")
            np.save(changes["array.beam_table"], first.table())
        scenarios = [load_scenario("sim64", setting.overrides() | changes) for setting in settings]
        if first.kind == "meter":
            scenarios = list(map(on_own_radio, scenarios))
        design = design_beams(scenarios[0], nominal_response(scenarios[0]))
        is_tuned = first.kind in STEERED and (paths == 1 or not design.n_chains)
        state = search_state(
            scenarios[0],
            design,
            design.codebook.weights,
            coherent=first.kind != "meter",
            constants=constants if is_tuned else None,
        )
        pairs = zip(settings, scenarios, strict=True)
        return [run_one(*pair, design, state, n_trials) for pair in pairs]


def run_all(drawn, n_trials, *, paths=1, stop="variable", iq=False, constants=None, workers=1):
    """Return each setting, with its statistics and its seconds of work."""
    drawn = [replace(s, measurement="iq") if iq and s.kind in STEERED else s for s in drawn]
    drawn.sort(key=lambda s: s.tables)
    batches = [list(alike) for _, alike in itertools.groupby(drawn, key=lambda s: s.tables)]
    run = functools.partial(
        run_alike, n_trials=n_trials, paths=paths, stop=stop, constants=constants
    )
    if workers == 1:
        done = list(map(run, batches))
    else:
        with ProcessPoolExecutor(workers) as pool:
            done = list(pool.map(run, batches))
    return zip(drawn, itertools.chain(*done), strict=True)


def settings_of(seed, n_settings, kinds):
    """Return a seed's first settings of some kinds."""
    drawn = (draw_setting(seed, number) for number in itertools.count())
    return list(itertools.islice((s for s in drawn if s.kind in kinds), n_settings))


def evaluate(seed, n_settings, n_trials, *, kinds=("line",), **options):
    """Return the pooled statistics and the seconds of work of each group, with ``all`` first."""
    members = {}
    for setting, outcome in run_all(settings_of(seed, n_settings, kinds), n_trials, **options):
        for group in enumerate(("all", *setting.groups())):
            members.setdefault(group, []).append(outcome)
    return {
        name: (
            pooled(statistics for statistics, _ in outcomes),
            sum(seconds for _, seconds in outcomes),
        )
        for (_, name), outcomes in sorted(members.items())
    }


def still_users(seed, n_users, *, kinds=("line",), **options):
    """Return the share of wrong claims of each still user, and its setting, worst first."""
    drawn = [setting.standing_still() for setting in settings_of(seed, n_users, kinds)]
    rates = [
        (result_fields([statistics], seconds=0, measurement="")["sure_miss_rate"] or 0, setting)
        for setting, (statistics, _) in run_all(drawn, STILL_ROUNDS, **options)
    ]
    return sorted(rates, key=lambda pair: -pair[0])


def results(by_group):
    """Return each group's result fields."""
    return {
        name: result_fields([statistics], seconds=seconds, measurement="")
        for name, (statistics, seconds) in by_group.items()
    }


def print_report(by_group):
    """Print the groups, and then the reliability curve. All rates are in percent."""
    print("| | Rounds | Slots | Missed | Claimed misses | Claim 0.99 | Wrong claims | µs a slot |")
    for name, result in results(by_group).items():
        n_slots = result["rounds"] * result["mean_slots"]
        print(
            f"| {name:15} | {result['rounds']:6} | {result['mean_slots']:5.1f} "
            f"| {100 * result['miss_rate']:5.2f} | {100 * (1 - result['mean_confidence']):5.2f} "
            f"| {100 * result['sure_rate']:5.1f} | {100 * (result['sure_miss_rate'] or 0):5.2f} "
            f"| {1e6 * result['seconds'] / n_slots:4.0f} |"
        )
    print("\n| Confidence | Rounds | Claimed misses | Missed |")
    bands = zip(itertools.pairwise(CONFIDENCE_EDGES), by_group["all"][0].by_confidence, strict=True)
    for (low, high), (n_rounds, n_missed, confidence) in bands:
        if n_rounds:
            print(
                f"| {low:5} to {high:5} | {n_rounds:6.0f} "
                f"| {100 * (1 - confidence / n_rounds):5.2f} | {100 * n_missed / n_rounds:5.2f} |"
            )


def parse_constants(pairs):
    """Return the constants that words of the form NAME=VALUE give."""
    return {name: ast.literal_eval(text) for name, text in (pair.split("=") for pair in pairs)}


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("constants", nargs="*", metavar="NAME=VALUE")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--settings", type=int, default=1000)
    parser.add_argument("--trials", type=int, default=10, help="for each setting")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--still", type=int, default=0, help="how many still users")
    parser.add_argument("--paths", type=int, default=1)
    parser.add_argument("--stop", choices=["variable", "fixed"], default="variable")
    parser.add_argument("--iq", action="store_true")
    parser.add_argument("--workers", type=int, default=1)
    given = parser.parse_args()
    options = {name: getattr(given, name) for name in ("kinds", "paths", "stop", "iq", "workers")}
    options["constants"] = parse_constants(given.constants)
    if given.settings:
        print_report(evaluate(given.seed, given.settings, given.trials, **options))
    if given.still:
        rates = still_users(given.seed, given.still, **options)
        print("\nWrong claims of the worst still users, in percent:")
        for rate, setting in rates[:5]:
            print(f"{100 * rate:5.1f}  {setting.kind}, {setting.overrides()}")


if __name__ == "__main__":
    main()
