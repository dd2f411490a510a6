"""A search on an open front end, for a script that asks for one alignment at a time."""

from contextlib import ExitStack

import numpy as np

from bs_node.backends.select import select_backend
from bs_node.backends.simulated import free_running
from bs_node.backends.user_receiver import ReceiverDriver
from bs_node.engine.assumptions import warn_of_broken_assumptions
from bs_node.engine.build import build_engine
from bs_node.scenario.types import Scenario
from bs_node.scripting.alignment import Alignment
from bs_node.scripting.receiver import Receiver
from hardware.interfaces import Device
from hardware.support.errors import InputError, PeerError

_MOST_DROPPED_ROUNDS = 10


class Aligner(Device):
    """Finds a UE's direction, one round at a time, on the scenario's front end or a ``receiver``.

    Closing it closes the front end. It listens on no socket, and does not pace its slots. A
    scenario that is for a kit but does not say where that is raises ``InputError``.

    >>> from bs_node.api import Aligner, load_scenario
    >>> scenario = load_scenario("sim64", {"channel.angle_deg": 25, "channel.snr_db": 10})
    >>> with Aligner(scenario) as aligner:
    ...     found = aligner.align()
    >>> found.verdict, abs(found.angle_deg - 25) < 1
    ('locked', True)
    """

    def __init__(self, scenario: Scenario, receiver: Receiver | None = None) -> None:
        scenario = free_running(scenario)
        if receiver is None:
            driver = select_backend(scenario)
        elif isinstance(receiver, Receiver):
            driver = ReceiverDriver(scenario, lambda: receiver)
        else:
            raise InputError("the receiver must be an instance of a subclass of Receiver")
        with ExitStack() as stack:
            backend = stack.enter_context(driver.open())
            self._engine = build_engine(scenario, backend)
            warn_of_broken_assumptions([scenario], has_receiver=receiver is not None)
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
                    beam=result.beam,
                    applied_weights=np.array(engine.loaded.weights[result.beam]),
                    posterior=np.array(engine.searches[ue].bin_mass),
                    second_angle_deg=result.second_angle_deg,
                    second_level_db=result.second_level_db,
                    second_chance=result.second_chance,
                    on_reflection=result.on_reflection,
                    true_angle_deg=result.true_angle_deg,
                    miss=result.miss,
                )
        raise PeerError(f"the front end dropped {_MOST_DROPPED_ROUNDS} rounds in a row")

    def close(self) -> None:
        stack, self._stack = self._stack, None
        if stack is not None:
            stack.close()
