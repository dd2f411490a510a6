"""The paced slot loop, and its chores between slots: telemetry, controls, access, recording."""

import gc
import math
import time
from collections.abc import Callable
from time import perf_counter_ns

from bs_node.engine.results import Result
from bs_node.engine.slots import SlotEngine
from bs_node.station.controls import Controls
from bs_node.station.engine_set import Rebuild, RunConfig
from bs_node.station.interrupts import HeldInterrupts
from bs_node.station.pacing import SPIN_NS
from bs_node.station.state import StationState
from bs_node.station.status import StatusPublisher

_CHORES_NS = 500_000  # flushing and polling take turns, so each is done once a millisecond
_STATUS_NS = 200_000_000
_SOONEST_STATUS_NS = 20_000_000  # after a control; a flood of them must not be a flood of these
_NAP_S = 0.002
_LAST_ACK_S = 1.0


class Station:
    """A base station, ready to run. ``rebuild`` starts to build what a control asks for."""

    def __init__(self, state: StationState, rebuild: Callable[[RunConfig], Rebuild]) -> None:
        self.state = state
        self.on_status: Callable[[Station], None] | None = None
        """Called between slots, five times a second."""
        self._controls = Controls(state, rebuild)
        self._status = StatusPublisher(state, self._controls.changes)
        self._chores_ns = self._report_ns = self._status_ns = 0
        self._flush_is_next = False
        self._seconds = 0.0

    @property
    def engine(self) -> SlotEngine:
        """The engine that is running; in a race, the first runner's."""
        return self.state.engines.lanes[0]

    @property
    def is_waiting(self) -> bool:
        """Whether there is nobody to serve until a UE process appears."""
        return self.state.rounds.is_waiting

    def run(self, *, n_rounds: float = math.inf, seconds: float = math.inf) -> None:
        """Run until either limit is reached, or an exception such as Ctrl-C's ends it."""
        state = self.state
        gc.collect()
        gc.freeze()  # a full collection of start-up's objects would cost hundreds of slots
        start_ns = perf_counter_ns()
        try:
            with HeldInterrupts() as interrupts:
                self._run_slots(n_rounds, start_ns + seconds * 1e9, interrupts)
        finally:
            self._seconds += (perf_counter_ns() - start_ns) / 1e9
            gc.unfreeze()
            state.service.publisher.finish()
            self._status.send_status("finished")
        give_up_s = time.monotonic() + _LAST_ACK_S
        while state.access.has_unconfirmed and time.monotonic() < give_up_s:
            state.access.poll()
            self._poll_world()
            time.sleep(_NAP_S)

    def result(self) -> Result:
        """Return the result fields of the run so far."""
        return self.state.result(self._seconds)

    def _run_slots(self, n_rounds: float, end_ns: float, interrupts: HeldInterrupts) -> None:
        state, changes = self.state, self._controls.changes
        pacer = state.pacer
        state.rounds.poll()
        self._report(perf_counter_ns())
        while (n_before := state.n_rounds) < n_rounds and (now_ns := perf_counter_ns()) < end_ns:
            if interrupts.pending:
                interrupts.release()
            idle = state.paused or not state.engines.driver.open_ues
            if idle or pacer.deadline_ns - now_ns > SPIN_NS:
                self._wait(now_ns)
                continue
            start_ns = pacer.start_slot()
            state.slot()
            if changes.ready is not None and state.n_rounds > n_before:
                changes.swap_if_ready()
                self._send_status(start_ns)
            # Ending a round costs as much as the chores, so they wait a slot if they can.
            patience_ns = _CHORES_NS if state.n_rounds > n_before else 0
            if (now_ns := perf_counter_ns()) >= self._chores_ns + patience_ns:
                self._do_chores(now_ns, everything=now_ns - start_ns + pacer.period_ns > _CHORES_NS)
                now_ns = perf_counter_ns()
            pacer.work.add(now_ns - start_ns)

    def _wait(self, now_ns: int) -> None:
        """Do the chores and sleep briefly, while no slot is due."""
        state = self.state
        self._do_chores(now_ns, everything=True)
        if state.paused or not state.engines.driver.open_ues:
            state.pacer.rest()
            time.sleep(_NAP_S)
        elif (spare_ns := state.pacer.deadline_ns - perf_counter_ns() - SPIN_NS) > 0:
            time.sleep(min(spare_ns / 1e9, _NAP_S))

    def _do_chores(self, now_ns: int, *, everything: bool) -> None:
        """Flush the telemetry, or poll the sockets and the recording, by turns.

        With ``everything``, do both. That would overrun a short slot.
        """
        state, publisher = self.state, self.state.service.publisher
        self._chores_ns = now_ns + _CHORES_NS - state.pacer.period_ns
        flush, self._flush_is_next = self._flush_is_next, not self._flush_is_next
        if flush or everything:
            publisher.flush()
        if not flush or everything:
            epoch = publisher.config_epoch
            self._poll_world()
            state.rounds.poll()
            self._controls.poll()
            state.recording.poll(state.engines)
            owed = self._controls.status_is_owed and now_ns >= self._status_ns
            if now_ns >= self._report_ns:
                self._report(now_ns)
            elif owed or epoch != publisher.config_epoch:
                self._send_status(now_ns)

    def _report(self, now_ns: int) -> None:
        """Send the periodic messages: the status, the spectrum and a rebuild's progress."""
        self._report_ns = now_ns + _STATUS_NS
        self._send_status(now_ns)
        self._status.send_spectrum()
        self._controls.changes.report_progress()
        if self.on_status is not None:
            self.on_status(self)

    def _send_status(self, now_ns: int) -> None:
        self._status_ns = now_ns + _SOONEST_STATUS_NS
        self._controls.status_is_owed = False
        self._status.send_status("waiting" if self.is_waiting else "running")

    def _poll_world(self) -> None:
        if self.state.truth_source is not None:
            self.state.truth_source.poll()
