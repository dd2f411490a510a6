"""The paced slot loop, and the chores that it does between slots."""

import gc
import math
import time
from collections.abc import Callable
from time import perf_counter_ns

from bs_node.scenario.types import Scenario
from bs_node.station.access import AccessDesk
from bs_node.station.aligner import Aligner
from bs_node.station.pacing import SPIN_NS, Pacer
from bs_node.station.results import Result, result_fields
from bs_node.station.rounds import Rounds
from bs_node.station.viewers import Viewers
from bs_node.telemetry.messages import RoundResult

_CHORES_NS = 500_000  # flushing and polling take turns, so each is done once a millisecond
_STATUS_NS = 200_000_000
_NAP_S = 0.002
_LAST_ACK_S = 1.0


class Station:
    """A base station, ready to run."""

    def __init__(
        self, scenario: Scenario, aligner: Aligner, viewers: Viewers, desk: AccessDesk
    ) -> None:
        self.aligner = aligner
        self.pacer = Pacer(scenario.timing.clock_slot_us)
        self.n_rounds = 0
        self.last_result: RoundResult | None = None
        self.on_status: Callable[[Station], None] | None = None
        """Called between slots, five times a second."""
        self._viewers, self._desk = viewers, desk
        self._rounds = Rounds(scenario, aligner, desk)
        self._chores_ns = self._status_ns = 0
        self._flush_is_next = False
        self._seconds = 0.0
        viewers.show(aligner)

    @property
    def is_waiting(self) -> bool:
        """Whether there is nobody to serve until a UE process appears."""
        return self._rounds.is_waiting

    def run(self, *, n_rounds: float = math.inf, seconds: float = math.inf) -> None:
        """Run until either limit is reached, or an exception such as Ctrl-C's ends it."""
        gc.collect()
        gc.freeze()  # a full collection of start-up's objects would cost hundreds of slots
        start_ns = perf_counter_ns()
        try:
            self._run_slots(n_rounds, start_ns + seconds * 1e9)
        finally:
            self._seconds += (perf_counter_ns() - start_ns) / 1e9
            gc.unfreeze()
            self._viewers.publisher.finish()
            self._viewers.send_status("finished", self.pacer)
        give_up_s = time.monotonic() + _LAST_ACK_S
        while self._desk.has_unconfirmed and time.monotonic() < give_up_s:
            self._desk.poll()
            self._poll_world()
            time.sleep(_NAP_S)

    def result(self) -> Result:
        """Return the result fields of the run so far."""
        aligner = self.aligner
        return {
            **result_fields(
                aligner.tallies, seconds=self._seconds, measurement=aligner.measurement
            ),
            **self.pacer.fields(),
            "dropped_rounds": aligner.n_dropped,
            "clipped_slots": aligner.n_clipped,
            "notes": list(aligner.front_end.notes),
        }

    def _run_slots(self, n_rounds: float, end_ns: float) -> None:
        aligner, pacer, rounds = self.aligner, self.pacer, self._rounds
        rounds.poll()
        while self.n_rounds < n_rounds and (now_ns := perf_counter_ns()) < end_ns:
            if not aligner.open_ues or pacer.deadline_ns - now_ns > SPIN_NS:
                self._wait(now_ns)
                continue
            start_ns = pacer.start_slot()
            results = aligner.step()
            if results:
                self.n_rounds += len(results)
                self.last_result = results[-1]
            if results or aligner.tracking:
                rounds.after_slot(results)
            if (now_ns := perf_counter_ns()) >= self._chores_ns:
                self._do_chores(now_ns, everything=now_ns - start_ns + pacer.period_ns > _CHORES_NS)
                now_ns = perf_counter_ns()
            pacer.work.add(now_ns - start_ns)

    def _wait(self, now_ns: int) -> None:
        """Pass a moment in which no slot is due."""
        self._do_chores(now_ns, everything=True)
        if not self.aligner.open_ues:
            self.pacer.rest()
            time.sleep(_NAP_S)
        elif (spare_ns := self.pacer.deadline_ns - perf_counter_ns() - SPIN_NS) > 0:
            time.sleep(min(spare_ns / 1e9, _NAP_S))

    def _do_chores(self, now_ns: int, *, everything: bool) -> None:
        """Where slots are short, flush or poll but not both, to keep the slot under its length."""
        self._chores_ns = now_ns + _CHORES_NS - self.pacer.period_ns
        flush, self._flush_is_next = self._flush_is_next, not self._flush_is_next
        if flush or everything:
            self._viewers.publisher.flush()
        if not flush or everything:
            self._poll_world()
            self._rounds.poll()
            self._viewers.poll()
            if now_ns >= self._status_ns:
                self._status_ns = now_ns + _STATUS_NS
                self._viewers.send_status("waiting" if self.is_waiting else "running", self.pacer)
                if self.on_status is not None:
                    self.on_status(self)

    def _poll_world(self) -> None:
        if self.aligner.witness is not None:
            self.aligner.witness.poll()
