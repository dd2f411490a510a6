"""Our own figures, in the bench setting: off the grid, with element errors and one bit a slot."""

from collections.abc import Mapping
from typing import Any

from bs_node.scenario.loading import load_scenario
from bs_node.study.charts import Chart, ChartPanel, Curve, measured
from bs_node.study.figures.trials import SNR_LABEL, FigureTrials, method

_SNRS_DB = (-10, -5, 0, 5, 10, 15, 20, 25, 30)
_EPSILONS = (0.1, 0.03, 0.01, 0.003, 0.001)
_BENCH = "One bit a slot; arrivals off the grid; 10° and 1 dB rms of error per element. "
_POLICIES = {"hiePM": {"search.policy": "hiepm"}, "greedy": {"search.policy": "greedy"}}
_VARIABLE = {"search.stop": "variable"}
_PAPER_MODEL = {"search.model": "paper"}


def greedy(lab: FigureTrials) -> Chart:
    """The greedy policy against hiePM, both with the robust model."""
    misses = [_by_snr(lab, name, policy) for name, policy in _POLICIES.items()]
    lengths = [
        _by_snr(lab, name, policy | _VARIABLE, "mean_slots", _SNRS_DB[2:])
        for name, policy in _POLICIES.items()
    ]
    panels = [
        _misses(lab, "In 28 slots", misses),
        ChartPanel("Until 99% sure", SNR_LABEL, "Mean slots", lengths),
    ]
    return Chart("Greedy against hiePM", panels, _BENCH + method(lab.n_slow_trials))


def models(lab: FigureTrials) -> Chart:
    """The paper's model against the robust one, as the SNR moves."""
    curves = [
        _by_snr(lab, "robust, told nothing", _POLICIES["hiePM"]),
        _by_snr(lab, "paper's, built for 5 dB", _PAPER_MODEL | {"search.assumed_snr_db": 5}),
        _by_snr(lab, "paper's, told the SNR", _PAPER_MODEL),
    ]
    panels = [_misses(lab, "hiePM in 28 slots", curves)]
    note = _BENCH + method(lab.n_slow_trials)
    return Chart("The paper's model against the robust one", panels, note)


def confidence(lab: FigureTrials) -> Chart:
    """The error that a variable-length search claims, against the error that it makes."""
    paper = [
        _claims(lab, "its own setting, -5 dB", "paper", {"channel.snr_db": -5}, "bin_error_rate"),
        _claims(lab, "bench setting, 5 dB", "sim64", _PAPER_MODEL, "bin_error_rate"),
    ]
    robust = [
        _claims(lab, f"{name}, {db} dB", "sim64", policy | {"channel.snr_db": db}, "miss_rate")
        for name, policy in _POLICIES.items()
        for db in (5, 20)
    ]
    span = [min(min(curve.x) for curve in paper + robust), 0.2]
    honest = Curve("as claimed", span, span, None, "0.5", ":")
    logs: dict[str, Any] = {"log_x": True, "log_y": True}
    claimed = "Mean claimed chance of error"
    return Chart(
        "Claimed against real confidence",
        [
            ChartPanel("The paper's model", claimed, "Bin error rate", [*paper, honest], **logs),
            ChartPanel("The robust model", claimed, "Miss rate", [*robust, honest], **logs),
        ],
        f"Variable length, with ε from 0.1 to 0.001. Above the dotted line is overconfident. "
        f"{method(lab.n_slow_trials)}",
    )


def _by_snr(
    lab: FigureTrials,
    label: str,
    settings: Mapping[str, Any],
    field: str = "miss_rate",
    snrs_db: tuple[float, ...] = _SNRS_DB,
) -> Curve:
    x = lab.thinned(snrs_db)
    results = lab.along(load_scenario("sim64"), settings, "channel.snr_db", x, slow=True)
    return measured(label, x, results, field)


def _claims(
    lab: FigureTrials, label: str, preset: str, settings: Mapping[str, Any], field: str
) -> Curve:
    variable, epsilons = {**settings, **_VARIABLE}, lab.thinned(_EPSILONS)
    results = lab.along(load_scenario(preset), variable, "search.epsilon", epsilons, slow=True)
    return measured(label, [1 - result["mean_confidence"] for result in results], results, field)


def _misses(lab: FigureTrials, title: str, curves: list[Curve]) -> ChartPanel:
    y_range = (0.4 / lab.n_slow_trials, 1.5)
    return ChartPanel(title, SNR_LABEL, "Miss rate", curves, log_y=True, y_range=y_range)
