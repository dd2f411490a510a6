"""Running a check's measurements on a real station, one position after another."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from bs_node.backends.phaser import open_radio_transmitter
from bs_node.backends.simulated import free_running
from bs_node.check import kit_probes, placing, probes
from bs_node.check.baseline import Baseline, check_same_array
from bs_node.check.limits import refuse_without_truth
from bs_node.check.outcome import Position
from bs_node.engine.tally import Tally, empty_tally
from bs_node.scenario.loading import changed
from bs_node.scenario.sockets import on_free_ports
from bs_node.scenario.types import Scenario
from bs_node.station.loop import Station
from bs_node.station.opening import open_station
from hardware.phaser.front_end import PhaserFrontEnd
from hardware.phaser.startup import NoToneError
from hardware.support.errors import PeerError


@dataclass
class Visit:
    """One position, as far as it has been measured."""

    position: Position
    tally: Tally


class CheckRun:
    """Visits the positions. Whatever cuts ``run`` short, what was measured stays here."""

    def __init__(self, scenario: Scenario, say: Callable[[str], None]) -> None:
        self._mover, self._say = placing.outside_mover(scenario), say
        # The check keys a UE's radio itself, so no round waits for a UE process.
        self._scenario = changed(on_free_ports(free_running(scenario)), {"timing.hold_s": 0})
        self.station: Station | None = None
        self.visits: list[Visit] = []

    @property
    def kit(self) -> PhaserFrontEnd | None:
        """The front end, if it is a Phaser and was opened."""
        front_end = self.station and self.station.state.front_end
        return front_end if isinstance(front_end, PhaserFrontEnd) else None

    def run(self, baseline: Baseline) -> None:
        """Open the front end, visit each position, and close it."""
        scenario, mover = self._scenario, self._mover
        positions_deg = scenario.check.positions_deg
        with contextlib.ExitStack() as stack:
            station, addresses = stack.enter_context(open_station(scenario))
            self.station, state = station, station.state
            check_same_array(baseline, state.front_end.response.n_elements)
            state.closed_to_controls = "a check is running, and may only be watched"
            self._say(f"Checking, with telemetry on {addresses['telemetry']}.")
            if mover is None and state.truth_source is not None and placing.has_world(scenario):
                mover = stack.enter_context(
                    placing.world_mover(state.truth_source, len(positions_deg))
                )
            stack.enter_context(self._keyed())
            for angle_deg in positions_deg or (None,):
                if mover is not None and angle_deg is not None:
                    mover(angle_deg)
                self._visit(station, angle_deg)

    @contextlib.contextmanager
    def _keyed(self) -> Iterator[None]:
        """Keep a UE's radio on. Setting a lost kit up afresh silences it, so it is keyed again."""
        kit = self.kit
        if kit is None or self._scenario.ues[0].transmitter is None:
            yield
            return
        with open_radio_transmitter(self._scenario, 0) as radio:
            kit.on_recovery = functools.partial(radio.key, True)
            radio.key(True)
            yield

    def _visit(self, station: Station, angle_deg: float | None) -> None:
        check, state, engine = self._scenario.check, station.state, station.engine
        position, front_end, kit = Position(angle_deg=angle_deg), state.front_end, self.kit
        if angle_deg is not None:
            self._say(f"At {position.place}.")
            engine.truth_source = placing.Surveyed(
                state.truth_source, front_end.response, angle_deg
            )
        if not probes.hears_a_tone(front_end):
            raise self._no_tone(position)
        visit = Visit(position, empty_tally())
        self.visits.append(visit)

        if kit is not None:
            position.elements = probes.measure_elements(lambda: kit_probes.element_pass(kit))
            position.wavefront = kit_probes.measure_wavefront(kit, engine.truth_source)
        elif one_pass := probes.single_element_passes(engine):
            position.elements = probes.measure_elements(one_pass)
        if angle_deg is not None and check.measures_patterns:
            n_beams = 2 * self._scenario.search.bins - 2
            position.pattern = probes.measure_pattern(engine, n_beams, angle_deg)

        state.restart()
        state.pacer.rest()
        visit.tally = engine.tallies[0]
        station.run(n_rounds=state.n_rounds + check.rounds)
        if not visit.tally.sums["n_scored"][0]:
            refuse_without_truth(check, "the front end did not say where the source is")

    def _no_tone(self, position: Position) -> PeerError:
        where = "" if position.angle_deg is None else f" with the source at {position.place}"
        if self.kit is not None:
            return NoToneError(f"near {self.kit.receiver.carrier_hz / 1e9:.4f} GHz{where}")
        return PeerError(f"no tone found{where}: every beam hears only noise")
