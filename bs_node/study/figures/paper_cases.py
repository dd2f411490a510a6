"""The paper's simulations: full measurements through the ``loaded`` codebook, in 28 slots."""

from collections.abc import Mapping
from typing import Any

from bs_node.scenario.loading import load_scenario
from bs_node.study import theory
from bs_node.study.charts import Chart, ChartPanel, Curve, measured
from bs_node.study.figures.analysis import corollary_1
from bs_node.study.figures.trials import SNR_LABEL, FigureTrials, method

_SNRS_DB = (-15, -13, -12, -11, -10, -9, -8, -7, -6, -5, -2.5, 0, 2.5, 5, 7.5, 10)
_FEW_SNRS_DB = (-15, -13, -11, -9, -7, -5, -2.5, 0, 2.5)
_PAPER = {"search.measurement": "iq", "search.codebook": "loaded"}
_RICIAN = {"channel.fading": "rician"}
_MISMATCHES = ((0.05, "--"), (0.1, ":"))
_RESOLUTION_EPSILON = 0.1

_VARIABLE_LENGTH = {"search.stop": "variable", "search.max_slots": 1000}
_VARIABLE_RESOLUTION = {"search.resolution": "variable", "search.epsilon": _RESOLUTION_EPSILON}
_SEARCHES: dict[str, tuple[str, dict[str, Any]]] = {
    "hiePM (FL, FR)": ("C0", {}),
    "hiePM (VL, FR)": ("C3", _VARIABLE_LENGTH),
    "hiePM (FL, VR)": ("C4", _VARIABLE_RESOLUTION),
    "random": ("C2", {"search.policy": "random"}),
    "bisection": ("C1", {"search.policy": "bisection"}),
}
_FIXED_RESOLUTION = [name for name in _SEARCHES if "VR" not in name]
_ERROR, _EFFICIENCY = "bin_error_rate", "spectral_efficiency"
_KEY = (
    "FL and VL are fixed and variable length; FR and VR, resolution. VL's mean is 28 slots, or "
    "less where it reaches ε = 1e-15 sooner. "
)


def static_error(lab: FigureTrials) -> Chart:
    """Error against SNR, with the gain fixed at 1."""
    known = [_search(lab, name, _ERROR) for name in _FIXED_RESOLUTION]
    known.append(corollary_1("Corollary 1", colour="0.4", line="-."))
    panels = [
        _errors(lab, "Gain known", known),
        _errors(lab, "Gain estimated, with error variance σ²", _mismatched(lab, {}, _ERROR)),
    ]
    return Chart("Error on a static channel", panels, _note(lab))


def static_efficiency(lab: FigureTrials) -> Chart:
    """Spectral efficiency against SNR, with the gain fixed at 1."""
    return Chart("Spectral efficiency on a static channel", _efficiency_panels(lab, {}), _note(lab))


def rician_error(lab: FigureTrials) -> Chart:
    """Error against SNR, while the gain drifts from its value at the round's start."""
    known = [_search(lab, name, _ERROR, _RICIAN) for name in _FIXED_RESOLUTION]
    mismatched = _mismatched(lab, _RICIAN, _ERROR)
    panels = [
        _errors(lab, "First gain known", known),
        _errors(lab, "First gain estimated, with error variance σ²", mismatched),
    ]
    return Chart("Error under Rician fading, K = 10, g = 0.024451", panels, _note(lab))


def rician_efficiency(lab: FigureTrials) -> Chart:
    """Spectral efficiency against SNR, while the gain drifts."""
    title = "Spectral efficiency under Rician fading, K = 10, g = 0.024451"
    return Chart(title, _efficiency_panels(lab, _RICIAN), _note(lab))


def open_choices(lab: FigureTrials) -> Chart:
    """The effect of two constants that the paper does not state.

    They are the number q of directions that a random beam probes, and the error ε that a search
    with variable resolution allows its final beam.
    """
    by_q = [
        _curve(lab, f"q = {q}", _ERROR, {"search.policy": "random", "search.random_directions": q})
        for q in (4, 8, 16, 32, 64)
    ]
    snrs_db = _FEW_SNRS_DB[:6]
    by_epsilon = [_curve(lab, "FR", _EFFICIENCY, {}, snrs_db)]
    for epsilon in (0.01, 0.1, 0.5):
        settings = _VARIABLE_RESOLUTION | {"search.epsilon": epsilon}
        by_epsilon.append(_curve(lab, f"VR, ε = {epsilon}", _EFFICIENCY, settings, snrs_db))
    panels = [
        _errors(lab, "Random search over q of 128 directions", by_q),
        _efficiencies("hiePM's resolution, at fixed length", by_epsilon, log_y=True),
    ]
    return Chart("What the paper leaves open", panels, _note(lab))


def extras(lab: FigureTrials) -> Chart:
    """Cases that are not the paper's: the ``centred`` codebook, and one bit a slot."""
    centred, one_bit = {"search.codebook": "centred"}, {"search.measurement": "one_bit"}
    full = [_search(lab, name, _ERROR, centred, _FEW_SNRS_DB) for name in _FIXED_RESOLUTION]
    snrs_db = (-10, -7.5, -5, -2.5, 0, 2.5, 5, 7.5, 10)
    bits = [
        _search(lab, name, _ERROR, one_bit | {"search.codebook": style}, snrs_db, style, line)
        for name in ("hiePM (FL, FR)", "random")
        for style, line in (("centred", "-"), ("loaded", "--"))
    ]
    panels = [
        _errors(lab, "Extra: iq, centred codebook", full),
        _errors(lab, "Extra: one_bit", bits),
    ]
    return Chart("Beyond the paper's curves", panels, _KEY + method(lab.n_trials))


def _efficiency_panels(lab: FigureTrials, channel: Mapping[str, Any]) -> list[ChartPanel]:
    known = [_search(lab, name, _EFFICIENCY, channel) for name in _SEARCHES]
    k = load_scenario("paper").channel.rician_k if channel else None
    bare = [theory.bare_efficiency(10 ** (snr_db / 10), k) for snr_db in known[0].x]
    known.append(Curve("no beamforming", known[0].x, bare, None, "0.4", "-."))
    gain = "First gain" if channel else "Gain"
    mismatched = _mismatched(lab, channel, _EFFICIENCY)
    return [
        _efficiencies(f"{gain} known", known),
        _efficiencies(f"{gain} estimated, with error variance σ²", mismatched),
    ]


def _mismatched(lab: FigureTrials, channel: Mapping[str, Any], field: str) -> list[Curve]:
    """Return a curve per search and error in the gain's estimate. Bisection uses no estimate."""
    names = _FIXED_RESOLUTION if field == _ERROR else list(_SEARCHES)
    curves = []
    for name in names[:-1]:
        for variance, line in _MISMATCHES:
            settings = {**channel, "channel.gain_estimate_variance": variance}
            curves.append(_search(lab, name, field, settings, case=f"σ² = {variance}", line=line))
    return [*curves, _search(lab, names[-1], field, channel)]


def _search(
    lab: FigureTrials,
    name: str,
    field: str,
    settings: Mapping[str, Any] | None = None,
    snrs_db: tuple[float, ...] = _SNRS_DB,
    case: str = "",
    line: str = "-",
) -> Curve:
    colour, own = _SEARCHES[name]
    label = f"{name}, {case}" if case else name
    return _curve(lab, label, field, {**own, **(settings or {})}, snrs_db, colour=colour, line=line)


def _curve(
    lab: FigureTrials,
    label: str,
    field: str,
    settings: Mapping[str, Any],
    snrs_db: tuple[float, ...] = _FEW_SNRS_DB,
    **style: Any,
) -> Curve:
    base, x = load_scenario("paper", _PAPER), lab.thinned(snrs_db)
    results = lab.along(base, settings, "channel.snr_db", x, tuned="search.stop" in settings)
    return measured(label, x, results, field, **style)


def _errors(lab: FigureTrials, title: str, curves: list[Curve]) -> ChartPanel:
    y_range = (0.4 / lab.n_trials, 1.5)
    return ChartPanel(title, SNR_LABEL, "Bin error rate", curves, log_y=True, y_range=y_range)


def _efficiencies(title: str, curves: list[Curve], *, log_y: bool = False) -> ChartPanel:
    return ChartPanel(title, SNR_LABEL, "Spectral efficiency, bit/s/Hz", curves, log_y=log_y)


def _note(lab: FigureTrials) -> str:
    return f"iq measurements, loaded codebook, 28 slots. {_KEY}{method(lab.n_trials)}"
