"""How far a room is from the single path that the search assumes."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hardware.array.response import ArrayResponse
from hardware.phaser import calibrating
from hardware.phaser.calibration import Calibration
from hardware.phaser.codes import GainCurve
from hardware.phaser.geometry import response_at
from hardware.phaser.tuned_radio import TunedRadio
from hardware.support.errors import InputError
from hardware.support.files.text_files import write_atomically
from hardware.support.ndtypes import Complexes, Floats

FAINTEST_ECHO_DB = -20.0
"""Below this, what a calibration leaves over would pass for an echo."""
_SWEPT_DEG = np.arange(-75.0, 76.0)
_MOST_ALIKE = 0.6  # paths whose responses overlap more than this cannot be told apart
_PLOTTED_DB = 35


@dataclass(frozen=True)
class Survey:
    """A sweep of pencil beams, and the paths that explain it. Levels are against the fit's peak."""

    angles_deg: list[float]
    measured_db: list[float]
    single_path_db: list[float]
    source_deg: float
    echo_db: float | None
    echo_deg: float | None


def two_paths(response: ArrayResponse, signal: Complexes) -> tuple[float, float, float]:
    """Fit two plane waves. Returns the stronger's angle, the weaker's, and its level in dB."""
    angles_deg = np.arange(-90, 90.1, 0.25)
    pencils = response.pencil(np.deg2rad(angles_deg))
    heard, overlap = pencils.conj() @ signal, pencils.conj() @ pencils.T
    apart = np.abs(overlap) < _MOST_ALIKE
    # Least squares for every pair at once: first[i, j] is path i's amplitude beside path j.
    first = (heard[:, None] - overlap * heard) / np.where(apart, 1 - np.abs(overlap) ** 2, np.inf)
    explained = np.real(heard[:, None].conj() * first + heard.conj() * first.T)
    explained[np.abs(first) < np.abs(first.T)] = 0
    i, j = np.unravel_index(explained.argmax(), explained.shape)
    echo_db = 20 * np.log10(max(abs(first[j, i] / first[i, j]), 1e-6))
    return float(angles_deg[i]), float(angles_deg[j]), float(echo_db)


def survey_room(receiver: TunedRadio, calibration: Calibration) -> Survey:
    """Sweep the beam past a source that stands still, and look for an echo."""
    response = response_at(receiver.carrier_hz)
    signal = calibrating.corrected(receiver, calibration, calibrating.measure_wavefront(receiver))
    source_deg, echo_deg, echo_db = two_paths(response, signal)
    order = slice(None, None, -1 if receiver.radio.mirror else 1)
    errors = calibration.element_errors().conj()
    codes, on_chips = GainCurve(calibration.gain_curve_db, calibration.attenuator_db).quantise(
        response.pencil(np.deg2rad(_SWEPT_DEG))[:, order] / errors, may_power_down=True
    )
    heard = [receiver.listen(codes.row(beam)).amplitudes[:, 0] for beam in range(len(_SWEPT_DEG))]
    measured = np.abs(np.array(heard) @ calibration.input_gains())
    single = np.abs((on_chips * errors)[:, order].conj() @ response.at(np.deg2rad(source_deg)))
    single *= (single**3 @ measured) / (single**3 @ single)  # matched on the main lobe
    stands_out = echo_db > FAINTEST_ECHO_DB
    return Survey(
        _SWEPT_DEG.tolist(),
        _decibels(measured / single.max()),
        _decibels(single / single.max()),
        source_deg,
        round(echo_db, 1) if stands_out else None,
        echo_deg if stands_out else None,
    )


def _decibels(amplitudes: Floats) -> list[float]:
    return list(np.round(20 * np.log10(np.maximum(amplitudes, 1e-5)), 2).tolist())


def text_plot(survey: Survey) -> str:
    """Return the sweep as rows of text, one for each 5°."""
    width, lines = 60, [f"      {-_PLOTTED_DB} dB{'# measured   | single path':^48}0 dB"]
    rows = zip(survey.angles_deg, survey.measured_db, survey.single_path_db, strict=True)
    for angle_deg, *levels_db in list(rows)[::5]:
        bar, mark = np.clip((1 + np.array(levels_db) / _PLOTTED_DB) * (width - 3), 0, width - 1)
        cells = list(("#" * round(bar)).ljust(width))
        cells[round(mark)] = "|"
        lines.append(f"{angle_deg:+4.0f}° {''.join(cells).rstrip()}")
    return "\n".join(lines)


def check_plottable(path: Path) -> None:
    """Refuse a picture that could not be made, before the survey is."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"cannot plot to {path}: end its name in .png, .svg or .pdf")
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError("--plot needs matplotlib: pip install 'hiepm[plots]'") from None


def save_plot(survey: Survey, path: Path) -> None:
    """Draw the sweep against the single-path fit."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(survey.angles_deg, survey.measured_db, color="#0072b2", label="Measured")
    label = f"Single path at {survey.source_deg:+.1f}°"
    axes.plot(survey.angles_deg, survey.single_path_db, "--", color="#555555", label=label)
    if survey.echo_deg is not None:
        label = f"Echo, {survey.echo_db:.1f} dB at {survey.echo_deg:+.0f}°"
        axes.axvline(survey.echo_deg, color="#d55e00", label=label)
    axes.set(xlabel="Beam angle (°)", ylabel="Power (dB)", ylim=(-_PLOTTED_DB, 5))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=150)
    write_atomically(path, picture.getvalue())
