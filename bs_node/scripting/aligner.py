"""A search on an open front end, for a script that asks for one alignment at a time."""

from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from bs_node.backends.select import Backend, open_backend, simulated_backend
from bs_node.backends.simulated import free_running, make_world, nominal_response
from bs_node.backends.user_receiver import Receiver, adapted
from bs_node.engine.build import build_engine
from bs_node.scenario.sockets import open_sockets
from bs_node.scenario.types import Scenario
from hardware.interfaces import Device
from hardware.support.errors import InputError, PeerError
from hardware.support.ndtypes import Complexes, Floats

_MOST_DROPPED_ROUNDS = 10


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Alignment:
    """How one round ended. What needs the truth is None without it."""

    verdict: str
    """``locked``, ``unsure``, ``nobody``, ``outside`` or ``too_strong``."""
    angle_deg: float
    confidence: float
    snr_db: float | None
    slots: int
    weights: Complexes
    """The beam to talk through, ``(n_elements,)``."""
    posterior: Floats
    """Each bin's probability."""
    true_angle_deg: float | None
    miss: bool | None

    def __repr__(self) -> str:
        return (
            f"<Alignment: {self.verdict} at {self.angle_deg:+.2f}° in {self.slots} slots, "
            f"confidence {self.confidence:.3f}>"
        )


class Aligner(Device):
    """Opens a scenario's front end, or takes a ``receiver``, and prepares its search.

    Closing it closes the front end. It listens on no socket, and does not pace its slots.
    """

    def __init__(self, scenario: Scenario, receiver: Receiver | None = None) -> None:
        scenario = free_running(scenario)
        with ExitStack() as stack:
            backend = _open(scenario, receiver, stack)
            stack.enter_context(backend.front_end)
            self._engine = build_engine(scenario, backend)
            self._stack: ExitStack | None = stack.pop_all()
        self._tracked: set[int] = set()

    def align(self, ue: int = 0) -> Alignment:
        """Run one round for a UE. With ``search.track``, each carries on from the last."""
        engine = self._engine
        if self._stack is None:
            raise InputError("this Aligner is closed")
        if ue not in range(len(engine.searches)):
            raise InputError(f"there is no UE {ue}: the scenario has {len(engine.searches)}")
        for _ in range(_MOST_DROPPED_ROUNDS):
            engine.begin(ue, keep_belief=ue in self._tracked)
            if engine.tracking is not None:
                self._tracked.add(ue)
            try:
                while engine.open_ues:
                    ended = engine.step()
            finally:
                engine.abandon(ue)
            for result in ended:
                return Alignment(
                    verdict=result.verdict,
                    angle_deg=result.angle_deg,
                    confidence=result.confidence,
                    snr_db=result.snr_db,
                    slots=result.slots,
                    weights=np.array(engine.codebook.weights[result.beam]),
                    posterior=np.array(engine.searches[ue].bin_mass),
                    true_angle_deg=result.true_angle_deg,
                    miss=result.miss,
                )
        raise PeerError(f"the front end dropped {_MOST_DROPPED_ROUNDS} rounds in a row")

    def close(self) -> None:
        stack, self._stack = self._stack, None
        if stack is not None:
            stack.close()


def _open(scenario: Scenario, receiver: Receiver | None, stack: ExitStack) -> Backend:
    if receiver is not None:
        if not isinstance(receiver, Receiver):
            raise InputError("the receiver must be an instance of a subclass of Receiver")
        return Backend(*adapted(receiver, scenario))
    if scenario.uses_radio or scenario.array.front_end is not None:
        return open_backend(scenario, stack.enter_context(open_sockets(scenario)))
    return simulated_backend(scenario, make_world(scenario, nominal_response(scenario)))
