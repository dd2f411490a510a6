"""Several policies on the same user, taking turns slot by slot on the one array."""

import math
from collections.abc import Sequence

import numpy as np

from bs_node.engine.slots import SlotEngine
from bs_node.protocol.columns import RoundResult
from bs_node.protocol.states import RaceState, Runner
from hardware.interfaces import DROPPED

RUNNERS = ("hiepm", "greedy", "bisection", "sweep")
_JUDGING_LOOKS = 16


class Race:
    """Runs an engine for each policy, and can be used in place of one ``SlotEngine``.

    Each engine is a lane. A heat is one round in every lane, on the same user, and its result is
    lane 0's. A lane hears only the slots whose beam it chose, and only those count against it.
    """

    tracking = None

    def __init__(self, lanes: Sequence[SlotEngine]) -> None:
        self._lanes = lanes
        self.searches, self.codebook = lanes[0].searches, lanes[0].codebook
        self.open_ues: list[int] = []
        self._finished: dict[int, dict[int, RoundResult]] = {}
        self._next_lane = 0
        self.board = Scoreboard([lane.measurement for lane in lanes])

    def begin(self, ue: int, *, keep_belief: bool = False) -> None:
        """Open a heat. The round's number decides a simulated user, so all get the same one."""
        number = self._lanes[0].round_numbers[ue] + 1
        for lane in self._lanes:
            lane.begin(ue, number)
        self._finished[ue] = {}
        if not self.open_ues:
            self._next_lane = 0
        if ue not in self.open_ues:
            self.open_ues.append(ue)

    def abandon(self, ue: int) -> None:
        """Close a UE's heat, if one is open, without judging it."""
        for lane in self._lanes:
            lane.abandon(ue)
        if ue in self.open_ues:
            self.open_ues.remove(ue)

    def step(self) -> tuple[RoundResult, ...]:
        """Give one slot to the next runner that has not finished. A heat must be open."""
        while not (lane := self._lanes[self._next_lane]).open_ues:
            self._next_lane = (self._next_lane + 1) % len(self._lanes)
        self._next_lane = (self._next_lane + 1) % len(self._lanes)
        n_dropped, ended = lane.n_dropped, []
        for result in lane.step():
            finished = self._finished[result.ue]
            finished[result.lane] = result
            if len(finished) == len(self._lanes):
                self.open_ues.remove(result.ue)
                self._judge([finished[k] for k in range(len(finished))])
                ended.append(finished[0])
        if lane.n_dropped != n_dropped:
            for ue in list(self.open_ues):
                self.abandon(ue)
        return tuple(ended)

    def _judge(self, results: list[RoundResult]) -> None:
        """Put a finished heat on the scoreboard, judged by the truth or else by measuring."""
        slots = [result.slots for result in results]
        if all(result.miss is not None for result in results):
            levels_db = [result.beam_snr_db for result in results]
            snrs = [0.0 if level_db is None else 10 ** (level_db / 10) for level_db in levels_db]
            self.board.add(slots, snrs, [bool(result.miss) for result in results], measured=False)
            return
        # Without truth, listen through each final beam. One under half the best is a miss.
        beams = [result.beam if result.verdict == "locked" else None for result in results]
        heard = {beam: self._listen(results[0].ue, beam) for beam in dict.fromkeys(beams)}
        snrs = [heard[beam] for beam in beams]
        if max(snrs) > 0 and not any(map(math.isnan, snrs)):
            self.board.add(slots, snrs, [snr < max(snrs) / 2 for snr in snrs], measured=True)

    def _listen(self, ue: int, beam: int | None) -> float:
        """Measure the SNR through a beam of the tree, which all lanes share, as a power ratio.

        It is 0 for no beam, and NaN if the front end drops a slot.
        """
        if beam is None:
            return 0.0
        lane, power = self._lanes[0], 0.0
        for _ in range(_JUDGING_LOOKS):
            heard, flags = lane.front_end.measure(lane.loaded.handle, beam)
            if flags & DROPPED:
                return math.nan
            power += abs(heard.item(ue)) ** 2
        return max(power / _JUDGING_LOOKS - 1, 0.0)


class Scoreboard:
    """The race's running tally."""

    def __init__(self, measurements: Sequence[str]) -> None:
        self._measurements = measurements
        self.clear()

    def clear(self) -> None:
        """Forget every heat."""
        self._n_heats, self._measured = 0, False
        self._last = np.zeros((4, len(self._measurements)))  # slots, SNR, missed, won
        self._sums = np.zeros_like(self._last)

    def add(
        self, slots: list[int], snrs: list[float], missed: list[bool], *, measured: bool
    ) -> None:
        """Count a heat. It goes to whoever found the user in the fewest slots."""
        fewest = min((n for n, miss in zip(slots, missed, strict=True) if not miss), default=0)
        won = [n == fewest and not miss for n, miss in zip(slots, missed, strict=True)]
        self._last[...] = slots, snrs, missed, won
        self._sums += self._last
        self._n_heats, self._measured = self._n_heats + 1, measured

    def state(self) -> RaceState:
        """Return the tally as the status carries it."""
        return RaceState(
            runners=tuple(map(self._runner, range(len(self._measurements)))),
            n_heats=self._n_heats,
            same_information=len(set(self._measurements)) == 1,
            measured=self._measured,
        )

    def _runner(self, lane: int) -> Runner:
        runner = Runner(policy=RUNNERS[lane], measurement=self._measurements[lane])
        if self._n_heats:
            slots, snr, missed, won = self._last[:, lane].tolist()
            runner.slots, runner.beam_snr_db = int(slots), _db(snr)
            runner.missed, runner.won = bool(missed), bool(won)
            slots, snr, missed, won = self._sums[:, lane].tolist()
            runner.mean_slots = slots / self._n_heats
            runner.mean_beam_snr_db = _db(snr / self._n_heats)
            runner.n_missed, runner.n_wins = int(missed), int(won)
        return runner


def _db(ratio: float) -> float | None:
    return 10 * math.log10(ratio) if ratio > 0 else None
