"""What the station does about each control. They are all carried out between slots."""

from collections.abc import Callable

from bs_node.protocol.control import (
    BackOff,
    Configure,
    Control,
    Done,
    Pause,
    Record,
    Restart,
    Seek,
    SetRace,
    SetSpeed,
    Step,
)
from bs_node.protocol.service import Request
from bs_node.station.engine_set import Rebuild, RunConfig
from bs_node.station.reconfigure import ReconfigureQueue
from bs_node.station.state import StationState
from hardware.support.errors import HiepmError, InputError
from hardware.support.net.messaging import Refusal
from sim_backend.world_messages import SetSnr


class Controls:
    """Reads the control socket, and confirms or refuses each request."""

    def __init__(self, session: StationState, rebuild: Callable[[RunConfig], Rebuild]) -> None:
        self._session = session
        self.changes = ReconfigureQueue(session, rebuild, self._confirm)
        self.status_is_owed = False
        """Set by each confirmation, which promises a status that shows the change."""

    def poll(self) -> None:
        """Deal with the requests that are waiting."""
        service = self._session.service
        for request in service.requests():
            try:
                if self._session.closed_to_controls:
                    raise InputError(self._session.closed_to_controls)
                if isinstance(request.control, Configure | SetRace):
                    self.changes.add(request)
                else:
                    self._confirm(request, self._carry_out(request.control))
            except HiepmError as error:
                service.reply(request, Refusal(reason=str(error)))
        if self.changes.waiting:
            self.changes.poll()

    def _confirm(self, request: Request, note: str) -> None:
        service = self._session.service
        self._session.taping.add_event("control", request.control)
        service.reply(request, Done(note=note, seq=service.publisher.seq))
        self.status_is_owed = True

    def _carry_out(self, control: Control) -> str:
        session = self._session
        match control:
            case Pause():
                session.paused = control.paused
            case Step():
                self._step()
            case Restart():
                session.restart()
            case SetSpeed():
                asked_us = 1e6 / control.slots_per_s if control.slots_per_s else 0.0
                session.pacer.set_period(max(asked_us, session.lineup.plan.scenario.timing.slot_us))
            case BackOff():
                session.front_end.back_off(control.snr_db)
                session.back_off_snr_db = control.snr_db
            case Record(on=True):
                return f"recording in {session.taping.start(session.lineup, iq=control.iq)}"
            case Record():
                return f"the recording is in {session.taping.stop(session.lineup)}"
            case Seek() | Configure() | SetRace():
                raise InputError("only a replay can seek")
            case _ if session.witness is None:
                raise InputError("only a simulated or emulated UE can be changed from here")
            case _:
                session.witness.apply(control)
        if session.lineup.race is not None and isinstance(control, BackOff | SetSnr):
            session.restart()  # who wins depends on the level, so a tally is of one level
        return ""

    def _step(self) -> None:
        session = self._session
        session.rounds.open_now()
        if not session.lineup.driver.open_ues:
            raise InputError("there is no slot to run: no UE is asking for access")
        session.paused = True
        session.single_step()
