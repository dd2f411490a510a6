"""Runs slots and rounds on one front end, for one or more UEs. It has no sockets and no clock."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bs_node.engine import scoring
from bs_node.engine.scoring import Scorer
from bs_node.engine.tally import empty_tally
from bs_node.protocol.columns import VERDICTS, RoundResult
from bs_node.protocol.layout import Layout
from bs_node.search.beams.codebook import Codebook
from bs_node.search.search import Search
from hardware.interfaces import CLIPPED, DROPPED, FrontEnd, LoadedBeams
from hardware.support.jit import pinned
from hardware.support.ndtypes import Complexes, Floats, Records
from hardware.support.references import held
from sim_backend.truth import TruthSource


class SlotSink(Protocol):
    """Takes each slot's row and each round's result. The next slot overwrites the arrays."""

    def add_slot(self, head: tuple[float, ...], estimate: Floats, bin_mass: Floats) -> None: ...

    def add_result(self, result: RoundResult) -> None: ...


@dataclass(frozen=True)
class Tracking:
    """How fast a tracker assumes that its user moves, and how it learns the time between slots."""

    motion_rad_per_s: float
    slot_s: float | None
    """The time from one slot to the next, or None to read it off ``clock_s``."""
    clock_s: Callable[[], float]
    """Returns the time now. The engine has no clock of its own."""


class SlotEngine:
    """Runs the slots: it has a search choose a beam, measures through it, and updates the searches.

    The UEs whose rounds are open take turns to choose. Every slot's measurement updates them all.
    """

    def __init__(
        self,
        front_end: FrontEnd,
        codebook: Codebook,
        loaded: LoadedBeams,
        searches: Sequence[Search],
        scorer: Scorer,
        *,
        layout: Layout,
        truth_source: TruthSource | None,
        measurement: str,
        tracking: Tracking | None = None,
        assumed_amplitude: float | None = None,
        lane: int = 0,
    ) -> None:
        self.front_end, self.codebook, self.loaded = front_end, codebook, loaded
        self.searches, self.truth_source, self.layout = searches, truth_source, layout
        self.measurement, self.tracking, self.lane = measurement, tracking, lane
        self.sink: SlotSink | None = None
        self.clear_tallies()
        self.open_ues: list[int] = []
        self.round_numbers = [-1] * len(searches)
        self.n_slots = [0] * len(searches)
        """How many slots each UE's round has lasted, those that served others included."""
        self.n_dropped = self.n_clipped = 0
        self._assumed_amplitude = assumed_amplitude
        self._starts = [(1.0, 0.0, 0.0)] * len(searches)  # the columns from "fresh" on
        self._turn = 0
        self._last_slot_s = self._now_s()
        self._scorer = held(scorer)
        self._silence = np.zeros(front_end.response.n_elements, complex)
        self._is_planar = layout.is_planar
        self._tail = np.full(len(searches[0].estimate) + 1, math.nan)  # a row, from the estimate on
        self._tail_estimate = self._tail[:-1]
        judged = (scorer, self.tallies[0], searches[0].state.belief.estimate)
        self._score_round = pinned(scoring.score_round, *judged, 0, 0, 0.0, 0.0, self._silence)
        self._score_tracking = pinned(scoring.score_tracking, *judged, self._silence)
        self._score_second_path = pinned(scoring.score_second_path, *judged, self._silence)

    def clear_tallies(self) -> None:
        """Start each UE's totals afresh."""
        self.tallies = tuple(empty_tally() for _ in self.searches)
        self._held_tallies = [held(tally) for tally in self.tallies]

    def begin(self, ue: int, number: int | None = None, *, keep_belief: bool = False) -> None:
        """Open a UE's next round, or round ``number``, in place of any that is open.

        With ``keep_belief`` the posterior and the simulated user both carry on as they are.
        """
        number = self.round_numbers[ue] + 1 if number is None else number
        gain = None
        if self.truth_source is not None and not keep_belief:
            if self.tracking is None:
                gain = self.truth_source.begin_round(ue, number)
            else:
                gain = self.truth_source.begin_tracking(ue, number)
        if self._assumed_amplitude is not None:
            gain = self._assumed_amplitude * (gain / abs(gain) if gain else 1 + 0j)
        gain = gain or 0j
        self.searches[ue].begin(number, gain, keep_belief=keep_belief)
        self._starts[ue] = (float(not keep_belief), gain.real, gain.imag)
        self.round_numbers[ue], self.n_slots[ue] = number, 0
        if not self.open_ues and not keep_belief:
            self._turn, self._last_slot_s = 0, self._now_s()
        if ue not in self.open_ues:
            self.open_ues.append(ue)

    def abandon(self, ue: int) -> None:
        """Close a UE's round, if one is open, without scoring it."""
        if ue in self.open_ues:
            self.open_ues.remove(ue)

    def step(self) -> tuple[RoundResult, ...]:
        """Run one slot, and return the results of the rounds that it ended. A round must be open.

        If the front end drops the slot, every open round is closed with no result.
        """
        open_ues, searches = self.open_ues, self.searches
        sink, truth_source = self.sink, self.truth_source
        serving = open_ues[self._turn % len(open_ues)]
        self._turn += 1
        drift_rad = 0.0 if self.tracking is None else self._drift(self.tracking)
        beam, own_threshold = searches[serving].choose()
        heard, flags = self.front_end.measure(self.loaded.handle, beam)
        if flags & DROPPED:
            self.n_dropped += len(open_ues)
            open_ues.clear()
            return ()
        self.n_clipped += flags & CLIPPED
        ended: tuple[int, ...] = ()
        for ue in open_ues:
            search, y, own = searches[ue], heard.item(ue), ue == serving
            threshold = own_threshold if own else search.threshold_for(beam)
            if search.observe(beam, threshold, y, own):
                ended += (ue,)
            if self.tracking is not None:
                self._score_slot(ue)
            if sink is not None:
                power = y.real * y.real + y.imag * y.imag
                self._tail_estimate[...] = search.estimate
                if self._is_planar:
                    self._tail[-1] = self._true_elevation_deg(ue)
                sink.add_slot(
                    (  # the columns of SLOT_TABLE before the estimate
                        self.round_numbers[ue],
                        self.n_slots[ue],
                        ue,
                        self.lane,
                        serving,
                        beam,
                        own and search.confirming,
                        threshold,
                        power,
                        power > threshold,
                        y.real,
                        y.imag,
                        flags,
                        math.nan if truth_source is None else truth_source.angle_deg(ue),
                        drift_rad,
                        *self._starts[ue],
                    ),
                    self._tail,
                    search.bin_mass,
                )
            self.n_slots[ue] += 1
        return tuple(map(self._end_round, ended)) if ended else ()

    def _now_s(self) -> float:
        return 0.0 if self.tracking is None else self.tracking.clock_s()

    def _drift(self, tracking: Tracking) -> float:
        """Widen each open posterior for the motion since the last slot, and return that angle."""
        elapsed_s = tracking.slot_s
        if elapsed_s is None:
            now_s = tracking.clock_s()
            elapsed_s, self._last_slot_s = now_s - self._last_slot_s, now_s
        drift_rad = tracking.motion_rad_per_s * elapsed_s
        for ue in self.open_ues:
            self.searches[ue].drift(drift_rad)
        return drift_rad

    def _truth(self, ue: int) -> tuple[float, Complexes]:
        """Return a UE's true angle and its signal at each element, or NaN and zeros if unknown."""
        signal = None if self.truth_source is None else self.truth_source.signal(ue)
        if self.truth_source is None or signal is None or signal.shape != self._silence.shape:
            return math.nan, self._silence
        if loss_db := self.front_end.back_off_db(ue):
            signal = signal * 10 ** (-loss_db / 20)
        return self.truth_source.angle_deg(ue), signal

    def _true_elevation_deg(self, ue: int) -> float:
        truth = self.truth_source
        return truth.elevation_deg(ue) if self._is_planar and truth is not None else math.nan

    def posterior(self, ue: int) -> Floats:
        """Return a copy of a UE's posterior by bin: on a plane, by elevation and then azimuth."""
        by_angle = self.searches[ue].bin_mass[self.layout.bin_map]
        return np.asarray(by_angle if self._is_planar else by_angle[0])

    def beam_name(self, beam: int) -> str | None:
        """Return what a fixed table calls one of its beams, or None if there is no table."""
        return self.layout.beam_names[beam] if self.layout.beam_names else None

    def true_signal(self, ue: int) -> Complexes | None:
        """Return what each element receives from a UE now, after any back-off, if that is known."""
        signal = self._truth(ue)[1]
        return None if signal is self._silence else signal

    def _score_slot(self, ue: int) -> None:
        estimate = self.searches[ue].state.belief.estimate
        self._score_tracking(self._scorer, self._held_tallies[ue], estimate, self._truth(ue)[1])

    def _score_second(self, ue: int, estimate: Records) -> None:
        truth = self.truth_source
        echoes = None if truth is None else truth.signal_without_strongest(ue)
        if echoes is not None and echoes.shape == self._silence.shape:
            self._score_second_path(self._scorer, self._held_tallies[ue], estimate, echoes)

    def _end_round(self, ue: int) -> RoundResult:
        """Close a UE's round, score it, and return its result."""
        self.open_ues.remove(ue)
        search, n_slots = self.searches[ue], self.n_slots[ue]
        beam, (true_angle_deg, signal) = search.final_beam(), self._truth(ue)
        estimate, tally = search.state.belief.estimate, self._held_tallies[ue]
        true_elevation_deg = self._true_elevation_deg(ue)
        miss, beam_snr = self._score_round(
            self._scorer, tally, estimate, beam, n_slots, true_angle_deg, true_elevation_deg, signal
        )
        verdict, angle_deg, _, _, confidence, snr_db, _, _, *rest = search.estimate.tolist()
        second_deg, second_db, second_chance, on_reflection, *rest = rest
        elevation_deg, _, _, second_elevation_deg, *_ = rest
        if not math.isnan(second_deg):
            self._score_second(ue, estimate)
        result = RoundResult(
            round=self.round_numbers[ue],
            ue=ue,
            lane=self.lane,
            verdict=VERDICTS[int(verdict)],
            slots=n_slots,
            beam=beam,
            angle_deg=angle_deg,
            confidence=confidence,
            snr_db=_known(snr_db),
            true_angle_deg=None if miss < 0 else true_angle_deg,
            miss=None if miss < 0 else bool(miss),
            beam_snr_db=10 * math.log10(beam_snr) if beam_snr else None,
            second_angle_deg=_known(second_deg),
            second_level_db=_known(second_db),
            second_chance=second_chance,
            on_reflection=bool(on_reflection),
            elevation_deg=_known(elevation_deg),
            true_elevation_deg=None if miss < 0 else _known(true_elevation_deg),
            second_elevation_deg=_known(second_elevation_deg),
        )
        if self.sink is not None:
            self.sink.add_result(result)
        return result


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
