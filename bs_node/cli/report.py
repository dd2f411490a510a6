"""Results as a person reads them in a terminal."""

import sys
import textwrap
import time
from typing import TYPE_CHECKING, Any

from bs_node.cli.options import say

if TYPE_CHECKING:
    from bs_node.protocol.messages import RoundResult
    from bs_node.protocol.states import RecordingState
    from bs_node.recording.reader import Recording
    from bs_node.recording.verify import Verification
    from bs_node.station.loop import Station

_VERDICTS = {
    "unsure": "no lock",
    "nobody": "nobody there",
    "outside": "source outside the sector",
    "too_strong": "signal too strong",
}
_LOG_EVERY_S = 2.0
_N_JUDGED_LIVE = 48  # slots: enough for the search to have tried beams all over the sector


def describe_round(result: "RoundResult", *, name_ue: bool = False) -> str:
    """Return one line on how a round ended."""
    line = f"UE {result.ue}: " if name_ue else ""
    if result.verdict != "locked":
        return f"{line}{_VERDICTS[result.verdict]} after {result.slots} slots"
    line += f"{describe_direction(result.angle_deg, result.elevation_deg)} in {result.slots} slots"
    if result.true_angle_deg is not None:
        truth = describe_direction(result.true_angle_deg, result.true_elevation_deg)
        line += f" (true {truth}{', a miss' if result.miss else ''})"
    return line


def describe_direction(angle_deg: float, elevation_deg: float | None) -> str:
    """Return an angle, or an azimuth and an elevation."""
    return f"{angle_deg:+.1f}°" + ("" if elevation_deg is None else f" el {elevation_deg:+.1f}°")


def describe_failure(recording: "RecordingState") -> str:
    """Return one line on a recording that ended early."""
    return (
        f"the recording in {recording.folder} stopped after {recording.seconds:.1f} s, because "
        f"{recording.problem}. What was written before that can be replayed"
    )


def describe_verification(found: "Verification", recording: "Recording") -> str:
    """Return a few lines on what ``replay --verify`` found, ending in its verdict."""
    lines = [
        f"model version      {found.model_version}",
        f"rows               {found.rows_checked} of {found.rows} worked out again",
        f"confidence         differs by at most {found.confidence_difference:.2g}",
        f"checkpoints        {found.checkpoints_checked}, "
        f"whose posteriors differ by at most {found.posterior_difference:.2g}",
        f"other beams        {found.other_beams} slots",
    ]
    if found.first_bad_row is not None:
        row = recording.slots[found.first_bad_row]
        verdict = (
            f"FAILED: the difference is over {found.tolerance:g} from row {found.first_bad_row} "
            f"(round {row['round']}, slot {row['slot']}, at {row['time_s']:.2f} s)"
        )
    elif found.passed:
        verdict = f"verified, to within {found.tolerance:g}"
    else:
        verdict = "FAILED: no search was recorded from its start or from a checkpoint"
    return "\n".join([*lines, verdict])


def print_finding(status: str, label: str, detail: str) -> None:
    """Print a line of ``doctor`` or ``check``, wrapped under its own start. Failures shout."""
    start = f"{status.upper() if status == 'fail' else status:<5}{label}"
    lines = textwrap.wrap(detail, 100 - len(start), break_on_hyphens=False)
    print(start + f"\n{' ' * len(start)}".join(lines), flush=True)


def percent(result: dict[str, Any], name: str) -> str:
    """Return a rate and, if it has one, its 95% interval."""
    if result.get(name) is None:
        return "-"
    interval = result.get(f"{name}_ci95")
    spread = f" [{100 * interval[0]:.2f}, {100 * interval[1]:.2f}]" if interval else ""
    return f"{100 * result[name]:.2f}%{spread}"


def number(value: float | None, form: str = ".2f", unit: str = "") -> str:
    """Return a figure, or a dash where it is not known."""
    return "-" if value is None else f"{value:{form}}{unit}"


def print_summary(result: dict[str, Any]) -> None:
    """Print the fields of a run that are known."""
    rows = {
        "rounds": f"{result['rounds']} in {result['seconds']:.2f} s",
        "slots per round": number(result["mean_slots"], ".1f"),
        "locked": percent(result, "lock_rate"),
        "missed": percent(result, "miss_rate"),
        "wrong bin": percent(result, "bin_error_rate"),
        "second path": percent(result, "second_path_rate") if result["second_path_rate"] else "-",
        "of those, right": percent(result, "second_path_right_rate"),
        "tracked": percent(result, "tracked_rate"),
        "mean confidence": number(result["mean_confidence"], ".3f"),
        "median angle": number(result["angle_deg_median"], "+.2f", "°"),
        "angle error, p95": number(result["angle_error_deg_p95"], ".2f", "°"),
        "median elevation": number(result["elevation_deg_median"], "+.2f", "°"),
        "its error, p95": number(result["elevation_error_deg_p95"], ".2f", "°"),
        "median SNR": number(result["snr_db_median"], ".1f", " dB"),
        "slot work, median": number(result["slot_us_p50"], ".1f", " µs"),
        "slot work, p99": number(result["slot_us_p99"], ".1f", " µs"),
        "late slots": percent(result, "late_rate"),
        "dropped rounds": str(result["dropped_rounds"] or "-"),
        "clipped slots": str(result["clipped_slots"] or "-"),
        "notes": ", ".join(result["notes"]) or "-",
    }
    for ue in result.get("per_ue", ()):
        angle = number(ue["angle_deg_median"], "+.2f", "°")
        missed = percent(ue, "miss_rate")
        rows[f"UE {ue['ue']}"] = f"{ue['rounds']} rounds, {angle}, missed {missed}"
    for runner in result.get("race", {}).get("runners", ()):
        rows[f"race, {runner['policy']}"] = (
            f"won {runner['n_wins']}, missed {runner['n_missed']}, "
            f"{number(runner['mean_slots'], '.1f')} slots, "
            f"{number(runner['mean_time_ms'], '.1f', ' ms')}, "
            f"off by {number(runner['mean_error_deg'], '.2f', '°')}, "
            f"{number(runner['mean_beam_snr_db'], '.1f', ' dB')}, on {runner['measurement']}"
        )
    if recording := result.get("recording"):
        lost = f", {recording['n_rows_lost']} rows lost in gaps" if recording["n_rows_lost"] else ""
        rows["recording"] = recording["folder"] + lost
    for name, text in rows.items():
        if text != "-":
            print(f"{name:<18} {text}")


class LiveLine:
    """A station's progress on standard error: one line kept up to date, or else a slow log.

    It runs between slots, so it does no more than format a string and write it. If ``quiet``,
    it speaks only of trouble with the radio or a recording.
    """

    def __init__(self, *, quiet: bool = False) -> None:
        self._quiet = quiet
        self._warned: set[str] = set()
        self._on_terminal = sys.stderr.isatty()
        self._shown = ""
        self._next_log_s = 0.0

    def __call__(self, station: "Station") -> None:
        recording = station.state.recording.state()
        if recording and recording.problem:
            self._warn(describe_failure(recording))
        elif recording and recording.n_rows_lost:
            self._warn(f"the disk is not keeping up, so {recording.folder} has gaps")
        self.warn_of_reception(station, _N_JUDGED_LIVE)
        line = "" if self._quiet else self._describe(station)
        if line == self._shown:
            return
        if self._on_terminal:
            say(f"\r{line[:79]:<79}", end="")
        elif time.monotonic() >= self._next_log_s:
            self._next_log_s = time.monotonic() + _LOG_EVERY_S
            say(line)
        else:
            return
        self._shown = line

    def warn_of_reception(self, station: "Station", n_slots: int) -> None:
        """Say, once each, why the radio's slots can give no answer, if it has had ``n_slots``."""
        for fault in station.state.front_end.reception_faults(n_slots):
            self._warn(fault)

    def close(self) -> None:
        """Clear the line."""
        if self._on_terminal and self._shown:
            say(f"\r{'':<79}\r", end="")

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.close()
            say(f"warning: {text}")

    @staticmethod
    def _describe(station: "Station") -> str:
        state = station.state
        if state.paused:
            return "paused by a viewer"
        if station.is_waiting:
            return "waiting for a UE to ask for access (hiepm ue)"
        if state.last_result is None:
            return "searching"
        tallies = station.engine.tallies
        line = describe_round(state.last_result, name_ue=len(tallies) > 1)
        if any(tally.sums["n_scored"][0] for tally in tallies):
            line += f"; {sum(tally.sums['n_missed'][0] for tally in tallies):.0f} missed so far"
        return f"round {state.n_rounds}: {line}"
