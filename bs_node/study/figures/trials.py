"""Runs the trials behind the figures, and keeps their results for figures that share a curve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bs_node.engine.results import Result
from bs_node.scenario.loading import changed
from bs_node.scenario.types import Scenario
from bs_node.study.runner import SweepRunner
from bs_node.study.sweep import results_of, sweep_points
from bs_node.study.tuning import tuned_points

MEAN_SLOTS = 28
SNR_LABEL = "Raw SNR, dB"

_SHARE_FOR_SLOW_TRIALS, _LEAST_SLOW_TRIALS = 8, 100
_MOST_TUNING_TRIALS = 4000


@dataclass
class FigureTrials:
    """Runs the sweep behind each curve of the figures, and remembers its results.

    Every curve uses one seed, so all policies meet the same users, arrays and noise.
    """

    runner: SweepRunner
    n_trials: int
    """Per point, under the paper's model."""
    coarse: bool = False
    """Whether to take only every other SNR."""
    _kept: dict[object, list[Result]] = field(default_factory=dict)

    @property
    def n_slow_trials(self) -> int:
        """The trials per point under the robust model, which is slower and so gets fewer."""
        return max(self.n_trials // _SHARE_FOR_SLOW_TRIALS, min(self.n_trials, _LEAST_SLOW_TRIALS))

    def thinned(self, values: Sequence[float]) -> Sequence[float]:
        """Return ``values``, or if ``coarse`` every other one, with the first and the last."""
        return (*values[:-1:2], values[-1]) if self.coarse else values

    def along(
        self,
        base: Scenario,
        settings: Mapping[str, Any],
        key: str,
        values: Sequence[float],
        *,
        slow: bool = False,
        tuned: bool = False,
    ) -> list[Result]:
        """Return a result for each value of ``key``. ``tuned`` sets ε for a mean of 28 slots."""
        scenario, n_trials = changed(base, settings), self.n_slow_trials if slow else self.n_trials
        case = (scenario, key, tuple(values), n_trials, tuned)
        if case not in self._kept:
            points = sweep_points(scenario, {key: values})
            if tuned:
                n_tuning = min(n_trials, _MOST_TUNING_TRIALS)
                points = tuned_points(points, MEAN_SLOTS, n_tuning, self.runner)
            self._kept[case] = list(results_of(points, n_trials, self.runner))
        return self._kept[case]


def method(n_trials: int) -> str:
    """Return the words that end the note under a chart of simulated rates."""
    return (
        f"{n_trials:,} trials a point, on the same channels. Bars are 95% intervals; a triangle "
        "is the top of one where no error was seen."
    )
