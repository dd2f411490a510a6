"""Everything that the window knows, built from messages alone. It has no Qt in it."""

import dataclasses
import math
import time
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from bs_node.dashboard.beams import BeamBook
from bs_node.dashboard.frame import Frame, Trace, trace_of
from bs_node.dashboard.history import MOST_BINS, MOST_LANES, MOST_UES, History, SlotHistory
from bs_node.protocol.control import Beams
from bs_node.protocol.messages import Published, Slots, Spectrum, Status
from hardware.support.errors import InputError
from hardware.support.ndtypes import Singles

STALE_S = 1.5
"""A base station sends its status five times a second; this long a silence means it is gone."""
FAST_PACE_US = 15_000
TIMELINE_S, _TIMELINE_ROWS = 6.0, 120


class DashboardModel:
    """Takes in the station's messages, and makes the ``Frame`` to draw from them."""

    def __init__(self) -> None:
        self.status: Status | None = None
        self.history = History()
        self.ue = 0
        self.heard_s = -math.inf
        """When a message last came, on ``time.monotonic``."""
        self.sent_s = math.nan
        """When the newest message was sent, in the sender's Unix time."""
        self._looked_s, self._clock_lead_s = 0.0, math.inf
        self.revision = 0
        """Rises whenever the plots would change."""
        self._n_refused = 0
        self._books: dict[int, tuple[Beams, BeamBook | None]] = {}
        self._spectrum: Spectrum | None = None
        self._placed_deg: dict[int, float] = {}
        self._statuses: deque[Status] = deque(maxlen=11)
        self._timeline: Singles | None = None
        self._timeline_step = 0

    @property
    def n_refused(self) -> int:
        """How many messages made no sense, in whole or in part."""
        return self._n_refused + self.history.n_refused

    @property
    def silence_s(self) -> float:
        """How long no message had come at the last poll, so a stalled window is not misled."""
        return self._looked_s - self.heard_s

    @property
    def is_live(self) -> bool:
        status = self.status
        return status is not None and status.activity != "finished" and self.silence_s < STALE_S

    @property
    def live_status(self) -> Status | None:
        return self.status if self.is_live else None

    @property
    def age_s(self) -> float:
        """How old the newest data is.

        The sender's clock may be wrong, as a Pi's often is, so the quickest message of the run is
        taken to have come at once.
        """
        age_s = time.time() - self.sent_s - self._clock_lead_s
        return max(self.silence_s, age_s if age_s < 1e6 else 0)

    @property
    def slots_per_s(self) -> float:
        """The rate over the last two seconds of status messages."""
        if len(self._statuses) < 2:
            return 0.0
        first, last = self._statuses[0], self._statuses[-1]
        elapsed_s = last.sent_s - first.sent_s
        return max(last.n_slots - first.n_slots, 0) / elapsed_s if elapsed_s > 0.01 else 0.0

    @property
    def late_share(self) -> float:
        """The share of the last two seconds' slots that started late."""
        if not self._statuses:
            return 0.0
        first, last = self._statuses[0], self._statuses[-1]
        return min(max((last.n_late - first.n_late) / max(last.n_slots - first.n_slots, 1), 0), 1)

    def take(
        self, messages: Sequence[Published], codebooks: Mapping[int, Beams], *, moving: bool = False
    ) -> None:
        """Take in what has arrived. ``moving`` says that a move has yet to be confirmed."""
        self._looked_s = now_s = time.monotonic()
        for message in messages:
            if isinstance(message, Status):
                self._take_status(message)
            elif isinstance(message, Spectrum):
                self._take_spectrum(message)
        if messages:
            self.heard_s, self.sent_s = now_s, messages[-1].sent_s
            if math.isfinite(self.sent_s):
                self._clock_lead_s = min(self._clock_lead_s, time.time() - self.sent_s)
        if batches := [message for message in messages if isinstance(message, Slots)]:
            self.history.add(batches, now_s)
            if any(batch.jump for batch in batches):  # a seek moves the slot count
                self._statuses.clear()
            self.revision += 1
            if not moving:
                self._placed_deg.clear()
        self._take_codebooks(codebooks)

    def place(self, ue: int, angle_deg: float) -> None:
        """Draw a UE where it has just been put, until a slot tells where it is."""
        self._placed_deg[ue] = angle_deg
        self.revision += 1

    def follow(self, ue: int) -> None:
        """Choose the UE that the headline and the smaller panels show."""
        self.ue, self._timeline = ue, None
        self.revision += 1

    def frame(self) -> Frame:
        """Return what to draw now."""
        status = self.status
        if status is None:
            return Frame()
        fast = status.pace_us < FAST_PACE_US and not status.paused
        stale = not self.is_live
        frame = Frame(status, ue=self.ue, fast=fast, spectrum=self._spectrum, stale=stale)
        tracks = self.history.tracks
        if self.history.source != (status.run_id, status.config_epoch, status.n_bins):
            tracks = {}
        if status.race is not None:
            runners = [tracks.get((self.ue, lane)) for lane in range(status.n_lanes)]
            heat = enumerate(_heat(runners, self.ue, finished=fast))
            lanes = (self._drawing(frame, lane, [trace] if trace else []) for lane, trace in heat)
            return dataclasses.replace(frame, lanes=tuple(lanes))
        traces = [
            trace_of(track, ue, tracking=status.tracking, whole_round=fast)
            for (ue, lane), track in sorted(tracks.items())
            if lane == 0 and ue < status.n_ues and len(track.rows)
        ]
        frame = self._drawing(frame, 0, traces)
        self._extend_timeline(frame.trace.posterior if fast and frame.trace else None)
        return dataclasses.replace(frame, timeline=self._timeline)

    def _drawing(self, frame: Frame, lane: int, traces: list[Trace]) -> Frame:
        """Return the frame with one lane's traces, and the beam and truths that go with them."""
        by_ue = {trace.ue: trace for trace in traces}
        _, book = self._books.get(lane, (None, None))
        book = book if book and book.cover.shape[1] == frame.n_bins else None
        trace, beam = by_ue.get(self.ue), None
        if trace is not None and book is not None:
            final = trace.result if trace.verdict == "locked" else None
            beam = book.beam(final.beam if final else int(trace.row["beam"]))
        truths = {trace.ue: trace.row["true_angle_deg"] for trace in traces} | self._placed_deg
        truths = {ue: angle_deg for ue, angle_deg in truths.items() if math.isfinite(angle_deg)}
        return dataclasses.replace(frame, traces=by_ue, book=book, beam=beam, truths_deg=truths)

    def _take_codebooks(self, codebooks: Mapping[int, Beams]) -> None:
        self._books = {lane: held for lane, held in self._books.items() if lane in codebooks}
        for lane, beams in codebooks.items():
            if lane not in self._books or self._books[lane][0] is not beams:
                self.revision += 1
                try:
                    self._books[lane] = beams, BeamBook(beams)
                except InputError:
                    self._books[lane] = beams, None
                    self._n_refused += 1

    def _take_spectrum(self, spectrum: Spectrum) -> None:
        if abs(spectrum.first_hz) < 1e12 and 1e-3 < spectrum.step_hz < 1e12:
            self._spectrum = spectrum
            self.revision += 1
        else:
            self._n_refused += 1

    def _take_status(self, status: Status) -> None:
        if not _is_sound(status):
            self._n_refused += 1
            return
        if self.status is None or status.run_id != self.status.run_id:
            self._spectrum, self._clock_lead_s, self._placed_deg = None, math.inf, {}
        if not self.status or status.paused or _rate_setting(status) != _rate_setting(self.status):
            self._statuses.clear()
        self.revision += 1
        self.status = status
        self._statuses.append(status)
        if self.ue >= status.n_ues:
            self.follow(0)

    def _extend_timeline(self, posterior: Singles | None) -> None:
        step = int(self.heard_s / TIMELINE_S * _TIMELINE_ROWS)
        n_new, self._timeline_step = min(step - self._timeline_step, _TIMELINE_ROWS), step
        if posterior is None:
            self._timeline = None
        elif self._timeline is None or self._timeline.shape[1] != posterior.size:
            self._timeline = np.zeros((_TIMELINE_ROWS, posterior.size), np.float32)
            self._timeline[-1] = posterior
        else:
            self._timeline = np.roll(self._timeline, -n_new, axis=0)
            self._timeline[-max(n_new, 1) :] = posterior


def _heat(runners: list[SlotHistory | None], ue: int, *, finished: bool) -> list[Trace | None]:
    """Return each runner's part in the newest heat, or in the newest that all have finished."""
    ended = [track.results[-1][1].round for track in runners if track and track.results]
    finished = finished and len(ended) == len(runners)
    latest = min(ended) if finished else math.inf
    traces = [
        trace_of(track, ue, tracking=False, whole_round=finished, latest=latest)
        if track and len(track.rows)
        else None
        for track in runners
    ]
    newest = max((trace.row["round"] for trace in traces if trace), default=0)
    return [t if t and (finished or t.row["round"] == newest) else None for t in traces]


def _rate_setting(status: Status) -> tuple[object, ...]:
    """The part of a status on which the slot rate depends."""
    return status.run_id, status.activity, status.pace_us, status.paused


def _is_sound(status: Status) -> bool:
    low_deg, high_deg = status.sector_deg
    return (
        -180 <= low_deg <= high_deg - 0.5 <= 180
        and status.n_bins <= MOST_BINS
        and status.n_ues <= MOST_UES
        and status.n_lanes <= MOST_LANES
        and 0 <= status.pace_us <= 1e9
        and math.isfinite(status.sent_s)
    )
