"""The contracts that every driver, receiver and transmitter keeps, simulated or real."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from hardware.array.beam_table import BeamTable
from hardware.array.limits import NO_LIMITS, WeightLimits
from hardware.array.response import ArrayResponse
from hardware.array.rounding import nearest_weights, row_norms
from hardware.calibration import CalibrationPlan, CalibrationRecord, ShowProgress
from hardware.findings import Finding, Survey
from hardware.support.errors import InputError, PeerError
from hardware.support.ndtypes import Complexes, Floats

CLIPPED = 1
"""Status flag: the converter overflowed, so the true power is higher than the one reported."""
DROPPED = 2
"""Status flag: there was no valid measurement. The round in progress is abandoned."""


class LoadedBeams(NamedTuple):
    """What ``FrontEnd.load`` returns."""

    handle: Any
    """Passed back to ``measure``. Several handles may be live at once."""
    weights: Complexes
    """The weights really applied, ``(n_beams, n_elements)``, scaled so that beam b measures
    ``weights[b]ᴴ x + CN(0, 1)``. A row's norm is under 1 where the beam costs sensitivity."""


@dataclass(frozen=True)
class Capture:
    """The raw samples behind a measurement."""

    iq: Complexes
    """``(n_channels, n_samples)``, with full scale at 1."""
    sample_rate_hz: float
    carrier_hz: float
    tones_hz: tuple[float, ...]
    """Where each pilot is read, at baseband."""
    centre_hz: float | None = None
    """The radio frequency that falls on DC, where that is not ``carrier_hz``."""
    mirrored: bool = False
    """Whether a higher radio frequency falls lower at baseband."""


class Device:
    """Something that is opened by its constructor and must be closed."""

    def close(self) -> None:
        """Release the device. Safe to call twice."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class FrontEnd(Device, ABC):
    """A receive array that listens through one stored beam at a time."""

    response: ArrayResponse
    """The nominal response, from which beams are designed."""
    limits: WeightLimits = NO_LIMITS
    """The weights that it can apply. Beams are designed within them, and ``load`` rounds to them.
    ``_load`` must itself say what a peak limit costs."""
    table: BeamTable | None = None
    """Its only beams, if it picks them by number. ``_load`` gets those from ``numbers_of``."""
    n_pilots: int = 1
    coherent: bool = False
    """Whether a pilot's phase holds from one slot to the next."""
    notes: tuple[str, ...] = ()
    """A few words each on what a viewer must know, such as ``"uncalibrated"``."""
    calibration_mismatches: Sequence[str] = ()
    """A sentence for each way in which this run differs from the one that was calibrated."""
    mirrored: bool = False
    """Whether the board numbers its elements in the opposite order to ``response``."""
    element_numbers: Sequence[int] | None = None
    """The board's number for each element of ``response``, if that is not 1, 2, 3 and so on."""
    emulated: bool = False
    """Whether the device says that it is an emulator."""

    def load(self, weights: Complexes) -> LoadedBeams:
        """Check and store ``(n_beams, n_elements)`` weights of any scale. May be slow."""
        weights = np.asarray(weights, dtype=np.complex128)
        n_elements = self.response.n_elements
        if weights.ndim != 2 or weights.shape[1] != n_elements or not len(weights):
            raise InputError(
                f"beam weights have shape {weights.shape}, but this array needs "
                f"(n_beams, {n_elements})"
            )
        norms = row_norms(weights)
        unusable = np.flatnonzero(~np.isfinite(norms) | (norms == 0))
        if unusable.size:
            raise InputError(f"beam {unusable[0]} has weights that are all zero or not finite")
        return self._load(nearest_weights(weights, self.limits))

    @abstractmethod
    def _load(self, weights: Complexes) -> LoadedBeams:
        """Store checked weights of unit norm, which are within ``limits``."""

    def apply(self, handle: Any, beam: int) -> None:
        """Put a beam in place ahead of ``measure``, which then has only to listen.

        Optional: it lets the two be timed apart.
        """

    @abstractmethod
    def measure(self, handle: Any, beam: int) -> tuple[Complexes, int]:
        """Apply a beam and listen for one slot.

        Returns one value per pilot, in units of that beam's noise, and the status flags. The next
        call may overwrite the array. A measurement is never of an earlier beam. Raises
        ``IndexError`` for a beam that the handle lacks, and ``PeerError`` if the radio is lost
        for good.
        """

    def tap(self) -> Capture | None:
        """Return the samples of the latest measurement, if this front end has any."""
        return None

    def back_off(self, snr_db: float | None) -> None:
        """Weaken the pilot to about ``snr_db`` per element, or with None stop doing so.

        Beams that are loaded stay valid. Raises ``InputError`` if it cannot be done.
        """
        raise InputError("this front end cannot back the signal off")

    def back_off_db(self, pilot: int) -> float:
        """Return how much ``back_off`` takes from a pilot's SNR just now."""
        return 0.0

    def calibration_document(self) -> dict[str, Any] | None:
        """Return the calibration in use as plain JSON values, for a recording to keep."""
        return None

    def element_snrs(self) -> Floats:
        """Return the first pilot's SNR through each element alone, by the board's numbers.

        Optional: without it, a check loads a beam for each element.
        """
        raise InputError("this front end cannot listen to one element alone")

    def wavefront(self) -> Complexes | None:
        """Measure the first pilot at each element, up to one complex factor, once calibrated.

        Optional: it lets a check judge the calibration. None means that the pilot is too weak,
        loud or restless to measure.
        """
        return None

    def no_tone_error(self, where: str) -> PeerError:
        """Return the error for a pilot that no beam hears. ``where`` follows "no tone found"."""
        return PeerError(f"no tone found{where}: every beam hears only noise")

    def focus_fault(self) -> str | None:
        """Listen to the pilot, and return a sentence if the calibration does not focus on it.

        Optional: ``hiepm run`` prints it at the start. A pilot that is off or restless gives None.
        """
        return None

    def reception_faults(self, n_slots: int) -> list[str]:
        """Return a sentence for each reason why the latest slots can give no answer.

        Optional: ``hiepm run`` prints them. Nothing is judged on fewer than ``n_slots``.
        """
        return []

    def offers(self, hook: Literal["tap", "back_off", "element_snrs", "wavefront"]) -> bool:
        """Whether this front end has its own version of an optional method."""
        return getattr(type(self), hook) is not getattr(FrontEnd, hook)


class Transmitter(Device, ABC):
    """A UE's pilot source. It is silent until keyed, and after ``close``."""

    @abstractmethod
    def key(self, on: bool) -> None:
        """Switch the pilot. While it is on, call this again several times a second.

        A transmitter may fall silent when those calls stop. Raises ``PeerError`` if it cannot be
        reached.
        """


class TruthSource(ABC):
    """Knows where the UEs really are, so that rounds can be scored. The search never sees it."""

    @abstractmethod
    def begin_round(self, ue: int, number: int) -> complex | None:
        """Start a UE's round. Returns the channel gain that the paper's model is told, if any."""

    def begin_tracking(self, ue: int, number: int) -> complex | None:
        """Start a tracker's first round as ``begin_round`` does, and let a ray trace play on."""
        return self.begin_round(ue, number)

    @abstractmethod
    def angle_deg(self, ue: int) -> float:
        """Return the strongest path's angle as last seen, or NaN. Never waits."""

    def elevation_deg(self, ue: int) -> float:
        """Return that path's elevation, which only a planar array asks for, or NaN."""
        return math.nan

    @abstractmethod
    def signal(self, ue: int) -> Complexes | None:
        """Return what each element receives now, or None if that cannot be learnt."""

    def signal_without_strongest(self, ue: int) -> Complexes | None:
        """Return ``signal`` with the strongest path left out, or None if that cannot be learnt.

        A reported second path is scored against it. It is all zeros if there is one path only.
        """
        return None

    def apply(self, command: Any) -> Any:
        """Give a simulated World one of its commands, and return its ``Truth``.

        Raises ``InputError`` or ``PeerError`` if that cannot be done.
        """
        raise InputError("array.front_end is in use, so there is no simulated user to change")

    def poll(self) -> None:  # noqa: B027
        """Do any housekeeping that is due. Called between slots; never waits."""


@dataclass(frozen=True)
class Backend:
    """An open front end, and what goes with it."""

    front_end: FrontEnd
    truth_source: TruthSource | None = None
    slot_s: float | None = None
    """The simulated time that a slot takes, or None where time is real."""
    addresses: dict[str, str] = field(default_factory=dict)
    """The sockets that it listens on, by their ``[network]`` keys."""
    stated_slot_s: float | None = None
    """The time from slot to slot that a user's receiver states, in place of the clock's."""


class SourceMover(ABC):
    """Whoever moves the source for a driver: a person, a turntable or a simulated World."""

    @abstractmethod
    def require(self, option: str) -> None:
        """Raise ``InputError``, naming the option that needs it, if nobody can move the source."""

    @abstractmethod
    def place(self, angle_deg: float, where: str | None = None) -> None:
        """Have the source put at an angle, which ``where`` may put in words for a person.

        With nobody to move it, it is taken to be there.
        """

    @abstractmethod
    def keep_still(self) -> None:
        """Stop a simulated source where it is."""

    def lift(self, elevation_deg: float) -> bool:
        """Have the source put straight ahead at an elevation, until ``place``. Say if it was."""
        return False

    def nudge(self, number: int) -> float | None:
        """Have the source shifted to nearby place ``number``, so that its echoes' phases turn.

        Place 0 is where ``place`` put it. Returns the degrees that this adds to its angle, which
        is 0 but for a turntable, or None if there is nobody to move it.
        """
        return None


class Driver(ABC):
    """All that hiepm knows about one kind of array: how to open, diagnose and calibrate it.

    It is built with the scenario, and touches no device until a method is called. Only ``open``
    must be written.
    """

    name: str = "this front end"
    """What reports call it."""
    simulated: bool = False
    """Whether the array and its time are simulated in this process."""
    has_world: bool = False
    """Whether the source is simulated or emulated, so that ``TruthSource.apply`` can move it."""
    is_kit: bool = False
    """Whether it is the kit of the ``phaser`` preset, real or emulated."""
    near_field_m: float = 0.0
    """A source closer than this is too close to calibrate on."""
    needs_range: bool = True
    """Whether a calibration makes use of the source's distance."""
    address_keys: tuple[tuple[str, str], ...] = ()
    """The dotted keys that say where the device is, each with what ``hiepm setup`` asks."""

    def __init__(self, scenario: Any) -> None:
        self.scenario = scenario

    def check_settings(self) -> None:  # noqa: B027
        """Raise ``InputError`` if the scenario does not say enough to reach the device."""

    @abstractmethod
    def open(self, *, serve_world: bool = False) -> AbstractContextManager[Backend]:
        """Open the front end for the length of a ``with`` block.

        With ``serve_world``, a World in this process takes commands from other processes.
        """

    def diagnose(
        self, mover: SourceMover, *, sides: bool = False, survey: bool = False
    ) -> Iterator[Finding | Survey]:
        """Examine the rig for ``hiepm doctor``, and yield each finding as it is made.

        ``sides`` asks for the angle's sign to be checked, and ``survey`` for a ``Survey`` too.
        """
        raise InputError(f"{type(self).__name__} has no diagnosis: it must define diagnose")

    def calibrate(
        self, mover: SourceMover, plan: CalibrationPlan, progress: ShowProgress
    ) -> tuple[CalibrationRecord, float | None]:
        """Measure the array's errors, having ``mover`` place the source as often as needed.

        Returns the calibration, and the bearing that it gives at ``plan.verify_deg``, if any.
        """
        raise InputError(f"{type(self).__name__} cannot be calibrated: it must define calibrate")

    def convert_calibration(self, folder: Path) -> CalibrationRecord:
        """Read a calibration that the maker's own software saved."""
        raise InputError(f"{type(self).__name__} cannot convert another program's calibration")

    def open_transmitter(self, ue: int) -> AbstractContextManager[Transmitter]:
        """Open the transmitter of the scenario's UE number ``ue``, for a ``with`` block."""
        raise InputError(f"{type(self).__name__} has no transmitter for a UE to key")

    def silence(self, ue: int) -> None:  # noqa: B027
        """Turn off the transmitter of a UE whose process has gone, if it could still be on."""

    def pilot_on(self, front_end: FrontEnd) -> AbstractContextManager[None]:
        """Keep the first UE's pilot on for a ``with`` block, if it needs keying."""
        return nullcontext()

    def versions(self) -> dict[str, str]:
        """Return the version of each system library that the open device uses, by name."""
        return {}

    @classmethod
    def offers(cls, method: str) -> bool:
        """Whether this driver has its own version of a method, such as ``"calibrate"``."""
        return getattr(cls, method) is not getattr(Driver, method)
