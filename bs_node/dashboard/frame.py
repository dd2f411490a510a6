"""One moment of a run, as every part of the window sees it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bs_node.dashboard.beams import Beam, BeamBook
from bs_node.dashboard.history import SlotHistory
from bs_node.protocol.columns import VERDICTS
from bs_node.protocol.messages import RoundResult, Spectrum, Status
from hardware.support.ndtypes import Floats, Records, Singles

TRACKED_SLOTS = 100
"""How many slots are drawn while tracking, when rounds run into each other."""
SUMMARY_S = 0.5
_USUAL_SLOTS = 28


@dataclass(frozen=True)
class Trace:
    """One UE's slots, up to the one on show."""

    ue: int
    rows: Records
    posteriors: Singles
    before: Singles | None
    """The posterior from which the last slot's beam was chosen, unless that slot was lost."""
    result: RoundResult | None
    """How the round ended, if the last slot ended it."""
    recent: list[RoundResult]
    """The rounds that ended within ``SUMMARY_S`` of the newest."""
    slots: Floats
    """Each row's place on a slot axis: from 1 in a round, or up to 0 while tracking."""
    slot_range: tuple[int, int]

    @property
    def row(self) -> Any:
        return self.rows[-1]

    @property
    def posterior(self) -> Singles:
        return self.posteriors[-1]

    @property
    def verdict(self) -> str:
        return VERDICTS[self.row["verdict"]]

    @property
    def has_bearing(self) -> bool:
        """Whether the estimated angle is worth showing."""
        return self.verdict == "locked" and bool(np.isfinite(self.row["angle_deg"]))


@dataclass(frozen=True)
class Frame:
    """Everything that the panels draw at one moment."""

    status: Status | None = None
    traces: dict[int, Trace] = field(default_factory=dict)
    """By UE."""
    ue: int = 0
    """The UE that the headline and the smaller panels follow."""
    book: BeamBook | None = None
    beam: Beam | None = None
    """The last slot's beam, or the final one of a round that has locked."""
    fast: bool = False
    """Whether slots come too quickly to follow, so that whole rounds are shown."""
    timeline: Singles | None = None
    """When fast: a posterior for each moment of the last seconds, the oldest first."""
    truths_deg: dict[int, float] = field(default_factory=dict)
    """Where each UE really is, if that is known."""
    spectrum: Spectrum | None = None
    lanes: tuple["Frame", ...] = ()
    """In a race, each runner's view of the UE on show."""
    stale: bool = False
    """Whether the base station has fallen silent."""

    @property
    def paused(self) -> bool:
        return self.status is not None and self.status.paused

    @property
    def can_move(self) -> bool:
        return self.status is not None and not self.stale and "move" in self.status.controls

    @property
    def n_bins(self) -> int:
        return self.status.n_bins if self.status else 128

    def is_blocked(self, ue: int) -> bool:
        ues = self.status.ues if self.status else ()
        return ue < len(ues) and ues[ue].blocked

    @property
    def trace(self) -> Trace | None:
        return self.traces.get(self.ue)

    @property
    def sector_deg(self) -> tuple[float, float]:
        return self.status.sector_deg if self.status else (-60.0, 60.0)

    @property
    def tracking(self) -> bool:
        return self.status is not None and self.status.tracking


def trace_of(
    track: SlotHistory,
    ue: int,
    *,
    tracking: bool,
    whole_round: bool,
    latest: float = math.inf,
) -> Trace:
    """Return a track's newest slots or, with ``whole_round``, its last finished round.

    That round is no later than ``latest``, so that a race's runners show the same heat.
    """
    end = len(track.rows) - 1
    endings = (each for each in reversed(track.results) if each[1].round <= latest)
    ended_s, result = next(endings, (0.0, None))
    usual = result.slots if result else _USUAL_SLOTS
    last = None if result is None or tracking else track.end_of(result)
    if whole_round and last is not None:
        end = last
    start = track.start_of(end, across_rounds=tracking)
    if tracking:
        start = max(start, end + 1 - TRACKED_SLOTS)
    rows, posteriors = track.rows[start : end + 1], track.posteriors[start : end + 1]
    before = posteriors[-2] if len(rows) > 1 else None
    if rows["slot"][-1] == 0 and not tracking:
        before = np.full_like(posteriors[-1], 1 / posteriors.shape[1])
    recent = [each for time_s, each in track.results if time_s >= ended_s - SUMMARY_S]
    if tracking:
        slots, slot_range = np.arange(1.0 - len(rows), 1), (1 - TRACKED_SLOTS, 0)
    else:
        slots = rows["slot"] + 1.0
        longest = max(usual, int(slots[-1]), *(each.slots for each in recent))
        slot_range = (1, _room_for(longest))
    ending = result if last == end else None
    return Trace(ue, rows, posteriors, before, ending, recent, slots, slot_range)


def _room_for(n_slots: int) -> int:
    """Return an axis length from a few choices, so that rounds of varying length share one."""
    return next((n for n in (16, 28, 40, 64) if n_slots <= n), 1 << (n_slots - 1).bit_length())
