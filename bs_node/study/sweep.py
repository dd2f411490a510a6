"""The same search over many trials, at each combination of some varied keys."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bs_node.assembly.search import measurement_used
from bs_node.scenario.loading import changed
from bs_node.scenario.types import Scenario
from bs_node.station.results import Result, result_fields
from bs_node.station.tally import empty_tally, pooled
from bs_node.study.blocks import block_size, blocks_of, run_block


@dataclass(frozen=True)
class Point:
    """One combination of the varied keys."""

    varied: dict[str, Any]
    scenario: Scenario


def sweep_points(scenario: Scenario, vary: Mapping[str, Sequence[Any]]) -> list[Point]:
    """Return every combination, the last key changing fastest. All are checked before any runs."""
    combinations = (dict(zip(vary, row, strict=True)) for row in itertools.product(*vary.values()))
    return [Point(varied, changed(scenario, varied)) for varied in combinations]


def run_sweep(
    points: Sequence[Point], n_trials: int, advance: Callable[[int], object] = lambda n: None
) -> Iterator[Result]:
    """Yield each point's result. ``advance`` is told of the trials as they are done.

    Trial k has the same array, user and noise at every point that shares the seed.
    """
    for point in points:
        scenario, seconds = point.scenario, 0.0
        tallies = [empty_tally() for _ in scenario.ues]
        for first in blocks_of(scenario, n_trials):
            trials = range(first, min(first + block_size(scenario), n_trials))
            block = run_block(scenario, trials)
            tallies = [pooled(pair) for pair in zip(tallies, block.tallies, strict=True)]
            seconds += block.seconds
            advance(len(trials))
        measurement = measurement_used(scenario)
        yield point.varied | result_fields(tallies, seconds=seconds, measurement=measurement)
