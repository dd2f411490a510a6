"""A slot in three plain steps: what was asked and why, what was heard, and what that changed."""

import math

import numpy as np

from bs_node.dashboard import words
from bs_node.dashboard.beams import Beam, spans
from bs_node.dashboard.frame import Frame, Trace
from bs_node.dashboard.history import within
from bs_node.dashboard.strips import Cell
from bs_node.protocol.messages import RoundResult, Status
from bs_node.protocol.states import RaceState
from bs_node.search.catalogue import policy_traits

READABLE_PACE_US = 100_000
_ENDINGS = {
    "unsure": "no direction stood out enough to claim",
    "nobody": "every beam heard only noise",
    "outside": "the signal comes from beyond the sector's edge",
    "too_strong": "turn the transmitter down, or move it away",
}


def captions(frame: Frame) -> list[Cell]:
    """Return the captions: about the slot on show, or in general if slots are too fast to read."""
    status, trace, beam = frame.status, frame.trace, frame.beam
    if status is None:
        return [Cell("No base station yet", "start one with: hiepm run", "dim")]
    if frame.stale:
        return [Cell("These plots are old", "they go on when a base station is back", "bad")]
    if status.activity == "waiting":
        return [Cell("No UE is asking for access", "start one with: hiepm ue", "dim")]
    if status.race is not None:
        return _race_rules(status.race)
    if trace is None or beam is None or frame.fast:
        return _in_general(status)
    if trace.result is not None:
        return _ending(frame, trace.result, beam)
    if status.pace_us < READABLE_PACE_US and not frame.paused:
        return _in_general(status)
    return [_question(frame, status, trace, beam), _answer(status, trace), _update(trace, beam)]


def _in_general(status: Status) -> list[Cell]:
    hearing = Cell("2  Measure the pilot", "the whole reading is used", "good")
    if status.measurement == "one_bit":
        hearing = Cell("2  Hear yes or no", "is the power over the threshold?", "good")
    return [
        Cell("1  Ask with a beam", policy_traits(status.policy).rule, "beam"),
        hearing,
        Cell("3  Update, and ask again", "Bayes' rule moves the probability", "ue"),
    ]


def _race_rules(race: RaceState) -> list[Cell]:
    if race.same_information:
        reading = words.name_of(race.runners[0].measurement)
        fairness = Cell("The same information", f"every runner gets {reading} each slot", "good")
    else:
        fairness = Cell("Unequal information", "each runner's measurement is by its name", "bad")
    judged = "beams are judged by listening" if race.measured else "a miss cannot win"
    return [
        Cell("One user, one array", "the runners take turns, a slot each", "beam"),
        fairness,
        Cell("The fewest slots win a heat", f"{judged}; ties count for each", "ue"),
    ]


def _region(frame: Frame, beam: Beam) -> str:
    edges = spans(beam.cover, frame.sector_deg)
    if len(edges) != 1:
        return f"in these {len(edges)} directions" if len(edges) else "outside the sector"
    digits = 0 if edges[0, 1] - edges[0, 0] > 5 else 1
    return "from {} to {}".format(*(words.degrees(edge, digits) for edge in edges[0]))


def _question(frame: Frame, status: Status, trace: Trace, beam: Beam) -> Cell:
    row, why = trace.row, policy_traits(status.policy).rule
    if row["serving"] != trace.ue:
        why = f"chosen for UE {row['serving']}; this UE's pilot is heard too"
    elif row["confirming"]:
        why = "one answer leads, so test it against its rivals"
    elif policy_traits(status.policy).halves_posterior and trace.before is not None:
        held = words.percent(trace.before[beam.cover].sum())
        why = f"chosen for holding {held}, the nearest to half"
    return Cell(f"1  Anyone {_region(frame, beam)}?", why, "beam")


def _answer(status: Status, trace: Trace) -> Cell:
    row = trace.row
    power_db, threshold_db = 10 * np.log10(np.maximum([row["power"], row["threshold"]], 1e-9))
    if status.measurement != "one_bit":
        used = "amplitude and phase are" if status.measurement == "iq" else "the power itself is"
        return Cell(f"2  Heard {words.decibels(power_db)}", f"over the noise; {used} used", "good")
    margin = words.decibels(abs(power_db - threshold_db), 1)
    if row["bit"]:
        return Cell("2  Yes: bit 1", f"the power was {margin} over the threshold", "good")
    return Cell("2  No: bit 0", f"the power was {margin} under the threshold", "text")


def _update(trace: Trace, beam: Beam) -> Cell:
    if trace.before is None or not beam.cover.any():
        return Cell("3  Update", "Bayes' rule moves the probability", "ue")
    before, after = (float(mass[beam.cover].sum()) for mass in (trace.before, trace.posterior))
    change = "rises" if after > before else "falls"
    if words.percent(before) == words.percent(after):
        change = "hardly moves"
    shares = f"{words.percent(before)} → {words.percent(after)}"
    return Cell(f"3  {shares}", f"the chance that the user is there {change}", "ue")


def _ending(frame: Frame, result: RoundResult, beam: Beam) -> list[Cell]:
    slots = f"{result.slots} {words.plural('slot', result.slots)}"
    if result.verdict != "locked":
        return [Cell(f"No beam after {slots}", _ENDINGS[result.verdict], "text")]
    sweep = f"a sweep of every narrow beam takes {beam.cover.size}"
    beam_snr_db = within(result.beam_snr_db, -300, 300)
    heard = f"{words.decibels(beam_snr_db)} of SNR through it"
    cells = [
        Cell(f"Beam {_region(frame, beam)}", "" if math.isnan(beam_snr_db) else heard, "beam"),
        Cell(f"Found in {slots}", sweep, "good"),
    ]
    truth_deg = within(result.true_angle_deg, -180, 180)
    if not math.isnan(truth_deg):
        error = f"{abs(result.angle_deg - truth_deg):.1f}° from the truth"
        where = f"the user is at {words.degrees(truth_deg)}"
        missed = Cell(f"Missed: {error}", where, "bad")
        cells.append(missed if result.miss else Cell(error, where, "ue"))
    return cells
