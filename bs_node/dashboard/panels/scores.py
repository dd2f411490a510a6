"""One runner's figures in the race: the slots it used, the SNR it ended on, and its wins."""

import math
from typing import NamedTuple

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter

from bs_node.dashboard import words
from bs_node.dashboard.frame import Frame
from bs_node.dashboard.history import within
from bs_node.dashboard.panels.panel import Panel
from bs_node.dashboard.style import tint
from bs_node.dashboard.text_painter import TextPainter
from bs_node.protocol.states import RaceState

_SNR_DEPTH_DB = 12


class Score(NamedTuple):
    """One figure of a runner's, with the bar beneath it."""

    name: str
    figure: str
    share: float
    """How much of its bar is filled."""
    detail: str
    bad: bool = False


def scores(frame: Frame, race: RaceState, lane: int) -> list[Score]:
    """Return this heat's figures, or the means where heats come too quickly to read."""
    runner, n_heats = race.runners[lane], max(race.n_heats, 1)
    figures = [_figures(frame, race, each) for each in range(len(race.runners))]
    slots, snr_db = figures[lane]
    longest = max(frame.n_bins, *(n for n, _ in figures if n > 0), 1)
    best_db = max((level for _, level in figures if math.isfinite(level)), default=0)
    mean_slots = within(runner.mean_slots, 0, 1e7)
    mean_db = within(runner.mean_beam_snr_db, -99, 300)
    slots_detail = snr_detail = failure = ""
    if mean_slots >= 0 and not frame.fast:
        slots_detail, snr_detail = f"mean {mean_slots:.1f}", f"mean {words.decibels(mean_db, 1)}"
    if not frame.fast and (trace := frame.lanes[lane].trace) and trace.result:
        if trace.verdict != "locked":
            failure = "no lock"
        elif trace.result.miss:
            failure = "missed"
    mean = "mean " if frame.fast else ""
    slots_text = f"{slots:.0f}" if slots >= 0 else words.UNKNOWN
    snr_text = failure or words.decibels(snr_db, 1)
    snr_share = 1 - (best_db - snr_db) / _SNR_DEPTH_DB
    wins_text = words.count(runner.n_wins) if runner.n_wins > 99_999 else f"{runner.n_wins:,}"
    wins_detail = f"missed {runner.n_missed / n_heats:.0%}" if race.n_heats else ""
    return [
        Score(f"{mean}slots used", slots_text, slots / longest, slots_detail),
        Score(f"{mean}SNR in its beam", snr_text, snr_share, snr_detail, bool(failure)),
        Score("heats won", wins_text, runner.n_wins / n_heats, wins_detail),
    ]


def _figures(frame: Frame, race: RaceState, lane: int) -> tuple[float, float]:
    """Return a runner's slots and the SNR through its beam, or NaN for what is not known yet."""
    runner, trace = race.runners[lane], frame.lanes[lane].trace
    if frame.fast:
        return within(runner.mean_slots, 0, 1e7), within(runner.mean_beam_snr_db, -99, 300)
    if trace is None:
        return math.nan, math.nan
    snr_db = trace.result.beam_snr_db if trace.result else None
    # Without truth, the beams are judged by listening through them once all have finished.
    if race.measured and all(each.trace and each.trace.result for each in frame.lanes):
        snr_db = runner.beam_snr_db
    return trace.row["slot"] + 1.0, within(snr_db, -99, 300)


class ScorePanel(Panel):
    """Draws one runner's scores side by side."""

    margins = (16, 0, 0, 0)

    def __init__(self, lane: int) -> None:
        super().__init__()
        self._lane = lane

    def over(self, painter: QPainter, text: TextPainter) -> None:
        frame, look, theme = self.frame, self.look, self.look.theme
        race = frame.status.race if frame.status else None
        if race is None or self._lane >= len(frame.lanes):
            return
        colour, middle = look.ue(self._lane), self.height() / 2
        width = self.area.width() / 3
        for column, score in enumerate(scores(frame, race, self._lane)):
            x, room = self.area.left() + column * width, width - look.px(18)
            ink = theme.bad if score.bad else theme.text
            text.write(score.name, x, middle - look.px(38), theme.dim, size=13, room=room)
            text.write(score.figure, x, middle - look.px(9), ink, size=34, bold=True, room=room)
            bar = QRectF(x, middle + look.px(15), room, look.px(10))
            painter.fillRect(bar, tint(theme.cell))
            if score.share > 0:
                bar.setWidth(room * min(score.share, 1))
                painter.fillRect(bar, tint(colour))
            text.write(score.detail, x, middle + look.px(38), theme.dim, size=13, room=room)
