"""Everything that the window knows, built from messages alone. It has no Qt in it."""

import math
import time
from collections import deque
from collections.abc import Sequence

import numpy as np

from bs_node.dashboard.beams import BeamBook
from bs_node.dashboard.frame import Frame, trace_of
from bs_node.dashboard.history import MOST_BINS, MOST_UES, History
from bs_node.telemetry.control import Beams
from bs_node.telemetry.messages import Published, Slots, Status
from hardware.arrays import Singles
from hardware.errors import InputError

STALE_S = 1.5
"""A base station sends its status five times a second; this long a silence means it is gone."""
FAST_PACE_US = 15_000
TIMELINE_S, _TIMELINE_ROWS = 6.0, 120


class Model:
    def __init__(self) -> None:
        self.status: Status | None = None
        self.history = History()
        self.ue = 0
        self.heard_s = -math.inf
        """When a message last came, on ``time.monotonic``."""
        self.sent_s = math.nan
        """When the newest message was sent, in the sender's Unix time."""
        self.revision = 0
        """Rises whenever the plots would change."""
        self._n_refused = 0
        self._beams: Beams | None = None
        self._book: BeamBook | None = None
        self._counts: deque[tuple[float, int]] = deque(maxlen=11)
        self._timeline: Singles | None = None
        self._timeline_step = 0

    @property
    def n_refused(self) -> int:
        """How many messages made no sense, in whole or in part."""
        return self._n_refused + self.history.n_refused

    @property
    def silence_s(self) -> float:
        return time.monotonic() - self.heard_s

    @property
    def is_live(self) -> bool:
        status = self.status
        return status is not None and status.activity != "finished" and self.silence_s < STALE_S

    @property
    def slots_per_s(self) -> float:
        """The rate over the last two seconds of status messages."""
        if len(self._counts) < 2:
            return 0.0
        (first_s, first), (last_s, last) = self._counts[0], self._counts[-1]
        return max(last - first, 0) / (last_s - first_s) if last_s - first_s > 0.01 else 0.0

    def take(self, messages: Sequence[Published], beams: Beams | None) -> None:
        """Take in what has arrived, and the codebook if it is known."""
        now_s = time.monotonic()
        if messages:
            self.heard_s, self.sent_s = now_s, messages[-1].sent_s
        for message in messages:
            if isinstance(message, Status):
                self._take_status(message)
        if batches := [message for message in messages if isinstance(message, Slots)]:
            self.history.add(batches, now_s)
            self.revision += 1
        if beams is not self._beams:
            self._beams, self._book = beams, None
            self.revision += 1
            try:
                self._book = None if beams is None else BeamBook(beams)
            except InputError:
                self._n_refused += 1

    def follow(self, ue: int) -> None:
        """Choose the UE that the headline and the smaller panels show."""
        self.ue, self._timeline = ue, None
        self.revision += 1

    def frame(self) -> Frame:
        """Return what to draw now."""
        status, history = self.status, self.history
        if status is None or history.source != (status.run_id, status.config_epoch, status.n_bins):
            self._timeline = None
            return Frame(status, ue=self.ue)
        fast = status.pace_us < FAST_PACE_US
        traces = {
            ue: trace_of(track, ue, tracking=status.tracking, whole_round=fast)
            for (ue, lane), track in sorted(history.tracks.items())
            if lane == history.lane and ue < status.n_ues and len(track.rows)
        }
        book = self._book if self._book and self._book.cover.shape[1] == status.n_bins else None
        trace, beam = traces.get(self.ue), None
        if trace is not None and book is not None:
            final = trace.result if trace.verdict == "locked" else None
            beam = book.beam(final.beam if final else int(trace.row["beam"]))
        self._extend_timeline(trace.posterior if fast and trace else None)
        return Frame(status, traces, self.ue, book, beam, fast, self._timeline)

    def _take_status(self, status: Status) -> None:
        if not _is_sound(status):
            self._n_refused += 1
            return
        if self.status is None or _drawn(status) != _drawn(self.status):
            self.revision += 1
            self._counts.clear()
        self.status = status
        self._counts.append((status.sent_s, status.n_slots))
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


def _drawn(status: Status) -> tuple[object, ...]:
    """The part of a status on which the plots depend."""
    return (
        status.run_id,
        status.config_epoch,
        status.activity,
        status.sector_deg,
        status.n_bins,
        status.n_ues,
        status.tracking,
        status.pace_us,
    )


def _is_sound(status: Status) -> bool:
    low_deg, high_deg = status.sector_deg
    return (
        -180 <= low_deg <= high_deg - 0.5 <= 180
        and 2 <= status.n_bins <= MOST_BINS
        and status.n_bins.bit_count() == 1
        and 1 <= status.n_ues <= MOST_UES
        and 0 <= status.pace_us <= 1e9
        and math.isfinite(status.sent_s)
    )
