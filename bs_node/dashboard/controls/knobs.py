"""The base station's controls as a table: what each reads, offers and sends, and when it cannot."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from bs_node.dashboard import words
from bs_node.dashboard.controls.person import person_blocks, place_for
from bs_node.dashboard.truth import user_deg
from bs_node.protocol import control
from bs_node.protocol.control import Control, tag_of
from bs_node.protocol.messages import Status
from bs_node.search.catalogue import MODELS, policy_traits
from sim_backend.world_messages import Block, Move, PlacePerson, SetSnr

_SPEEDS = (1, 2, 4, 10, 20, 50, 100, 300, 1000, 3000)
_SNRS_DB = (*range(-20, 20), *range(20, 71, 5))
_BACK_OFFS_DB = (None, 30, 20, 10, 5, 0, -5, -10)
_SEEK_STEPS = 1000
_NO_ROOM = "only a simulated or emulated room has a person, as in: hiepm demo lab"
_NO_WORLD = "only a simulated or emulated UE can be changed from here"


@dataclass(frozen=True, kw_only=True)
class Knob:
    """One control. The functions take the status, and the UE that the window follows."""

    label: str
    help: str
    keys: tuple[str, ...]
    """One key presses or cycles; two step down and up. One with none is only dragged."""
    shape: Literal["button", "toggle", "choice", "slider", "pointer"]
    kind: type[Control]
    fields: Callable[[Any, int], dict[str, Any]] = lambda value, ue: {}
    """The request's fields, for a value."""
    resolve: Callable[[Any, Status, int], Any] = lambda value, status, ue: value
    """What ``fields`` is given for a value, where that depends on how things stand."""
    read: Callable[[Status, int], Any] = lambda status, ue: None
    options: Callable[[Status], Sequence[Any]] = lambda status: (False, True)
    text: Callable[[Any, Status], str] = lambda value, status: ""
    most_presses: int = 1000
    """Keys cross the whole slider in about this many presses, skipping options if they must."""
    absent: str = "this base station does not offer it"
    obstacle: Callable[[Status], str] = lambda status: ""

    def why_not(self, status: Status | None) -> str:
        """Return why the control does not apply, or an empty string if it does.

        ``status`` is None if no station is answering.
        """
        if status is None:
            return "no base station is answering"
        if tag_of(self.kind) not in status.controls:
            return "a replay cannot be changed" if status.replay else self.absent
        return self.obstacle(status) or ("" if self.options(status) else self.absent)

    def request(self, value: Any, status: Status, ue: int) -> Control:
        return self.kind(**self.fields(self.resolve(value, status, ue), ue))

    def place_of(self, value: float, status: Status) -> int:
        """Return the index of the slider's option that is nearest to a value."""
        options = self.options(status)
        if value in options:
            return options.index(value)
        return min(range(len(options)), key=lambda place: abs(options[place] - value))

    def after(self, value: Any, status: Status, direction: int) -> Any:
        """Return the value to which a key leads."""
        options = self.options(status)
        if len(self.keys) == 1:
            return options[(options.index(value) + 1) % len(options) if value in options else 0]
        stride = max(len(options) // self.most_presses, 1)
        place = self.place_of(value, status) + direction * stride
        return options[min(max(place, 0), len(options) - 1)]


def _speeds(status: Status) -> Sequence[float]:
    return (*(rate for rate in _SPEEDS if rate * status.real_time_us < 1e6), math.inf)


def _speed_text(rate: float, status: Status) -> str:
    return f"{words.count(rate)} {words.plural('slot', rate)}/s" if rate < 1e9 else "real time"


def _sets_own_length(status: Status) -> bool:
    return status.race is None and policy_traits(status.policy).compares_powers


def _why_no_stop(status: Status) -> str:
    if status.tracking:
        return "tracking never stops"
    return "this policy sets its own number of slots" if _sets_own_length(status) else ""


def _snr_text(snr_db: float, status: Status) -> str:
    if not status.ues:
        return words.UNKNOWN
    if status.back_off_snr_db is not None and status.back_off_snr_db < snr_db:
        return f"{snr_db:.0f} → {words.decibels(status.back_off_snr_db)}"
    return words.decibels(snr_db)


def _user_deg(status: Status, ue: int) -> float:
    angle_deg = user_deg(status.ues[ue]) if ue < len(status.ues) else 0
    return angle_deg if math.isfinite(angle_deg) else 0


def _stop_text(stop: str, status: Status) -> str:
    if status.tracking:
        return "never"
    if _sets_own_length(status):
        return f"after {words.slots(status.policy_slots)}" if status.policy_slots else "when done"
    if stop != "variable":
        return f"after {words.slots(status.slots)}" + " each" * (status.n_ues > 1)
    return f"when {100 - 100 * status.epsilon:.6g}% sure" if 0 < status.epsilon < 1 else "when sure"


def _of_ue(name: str, status: Status, ue: int) -> Any:
    value = getattr(status.ues[ue], name) if ue < len(status.ues) else 0
    return value if math.isfinite(value) else 0


def _why_no_tracking(status: Status) -> str:
    if status.race:
        return "the race's runners do not track"
    if status.model in MODELS and not MODELS[status.model].can_track:
        return "the paper's model assumes a user who stands still"
    return ""


def _is_recording(status: Status, *, iq: bool = False) -> bool:
    recording = status.recording
    return recording is not None and recording.active and (recording.iq or not iq)


def _why_no_iq(status: Status) -> str:
    if not status.has_iq:
        return "only a radio has raw samples"
    plain = _is_recording(status) and not _is_recording(status, iq=True)
    return "end the recording that is being made first" if plain else ""


def _places(status: Status) -> Sequence[int]:
    length = max(status.replay.length, 0) if status.replay else 0
    n_steps = max(min(length, _SEEK_STEPS), 1)
    return [length * step // n_steps for step in range(n_steps + 1)]


def _place_text(position: int, status: Status) -> str:
    replay = status.replay
    return f"{words.clock(replay.time_s)} of {words.clock(replay.duration_s)}" if replay else ""


KNOBS = {
    "pause": Knob(
        label="Pause",
        help="Pause, or go on",
        keys=("Space",),
        shape="toggle",
        kind=control.Pause,
        fields=lambda on, ue: {"paused": on},
        read=lambda status, ue: status.paused,
    ),
    "step": Knob(label="Step", help="Run one slot", keys=(".",), shape="button", kind=control.Step),
    "restart": Knob(
        label="Restart",
        help="Search anew, and clear the tallies",
        keys=("R",),
        shape="button",
        kind=control.Restart,
    ),
    "speed": Knob(
        label="Speed",
        help="Slower, faster",
        keys=("[", "]"),
        shape="slider",
        kind=control.SetSpeed,
        fields=lambda rate, ue: {"slots_per_s": None if rate == math.inf else rate},
        read=lambda status, ue: rate if (rate := status.slots_per_s or 0) > 0 else math.inf,
        options=_speeds,
        text=_speed_text,
    ),
    "policy": Knob(
        label="Policy",
        help="Next policy",
        keys=("P",),
        shape="choice",
        kind=control.Configure,
        fields=lambda policy, ue: {"policy": policy},
        read=lambda status, ue: status.policy,
        options=lambda status: status.policies[:16],
        text=lambda policy, status: "all" if status.race else words.name_of(policy),
        obstacle=lambda status: "the race has its own policies" if status.race else "",
    ),
    "measurement": Knob(
        label="Measure",
        help="Next type of measurement",
        keys=("M",),
        shape="choice",
        kind=control.Configure,
        fields=lambda measurement, ue: {"measurement": measurement},
        read=lambda status, ue: status.measurement,
        options=lambda status: status.measurements[:16],
        text=lambda measurement, status: words.name_of(measurement),
    ),
    "stop": Knob(
        label="Stop",
        help="Stop at a slot count, or when sure",
        keys=("V",),
        shape="choice",
        kind=control.Configure,
        fields=lambda stop, ue: {"stop": stop},
        read=lambda status, ue: status.stop,
        options=lambda status: ("fixed", "variable"),
        text=_stop_text,
        obstacle=_why_no_stop,
    ),
    "track": Knob(
        label="Track",
        help="Follow a moving user",
        keys=("T",),
        shape="toggle",
        kind=control.Configure,
        fields=lambda on, ue: {"track": on},
        read=lambda status, ue: status.tracking,
        obstacle=_why_no_tracking,
    ),
    "race": Knob(
        label="Race",
        help="Race the policies on one user",
        keys=("A",),
        shape="toggle",
        kind=control.SetRace,
        fields=lambda on, ue: {"on": on},
        read=lambda status, ue: status.race is not None,
    ),
    "fair": Knob(
        label="Same information",
        help="Give every runner the same measurement",
        keys=("E",),
        shape="toggle",
        kind=control.SetRace,
        fields=lambda same, ue: {"same_information": same},
        read=lambda status, ue: status.race is not None and status.race.same_information,
        obstacle=lambda status: "" if status.race else "no race is on",
    ),
    "move": Knob(
        label="Move",
        help="Move the user, or drag it on a plot",
        keys=("Left", "Right"),
        shape="pointer",
        kind=Move,
        fields=lambda angle_deg, ue: {"ue": ue, "angle_deg": angle_deg},
        read=_user_deg,
        options=lambda status: range(-90, 91),
        absent="only a simulated or emulated UE that follows no trace can be moved",
    ),
    "aim": Knob(
        label="Move",
        help="Drag the user over a map",
        keys=(),
        shape="pointer",
        kind=Move,
        fields=lambda place, ue: {"ue": ue, "angle_deg": place[0], "elevation_deg": place[1]},
    ),
    "walk": Knob(
        label="Move",
        help="Drag the user about a room",
        keys=(),
        shape="pointer",
        kind=Move,
        fields=lambda place, ue: {"ue": ue, "angle_deg": place[0], "range_m": place[1]},
    ),
    "person": Knob(
        label="Person",
        help="Drag the person about a room",
        keys=(),
        shape="pointer",
        kind=PlacePerson,
        fields=lambda place_m, ue: {"ue": ue, "place_m": place_m},
        absent=_NO_ROOM,
    ),
    "step_in": Knob(
        label="Person in path",
        help="Stand the person in the path, or aside",
        keys=("W",),
        shape="toggle",
        kind=PlacePerson,
        resolve=place_for,
        fields=lambda place_m, ue: {"ue": ue, "place_m": place_m},
        read=person_blocks,
        absent=_NO_ROOM,
    ),
    "scatter": Knob(
        label="Random angle",
        help="Draw the user's angle anew each round",
        keys=("N",),
        shape="button",
        kind=Move,
        resolve=lambda _, status, ue: "uniform" if status.elevation_sector_deg else None,
        fields=lambda up, ue: {"ue": ue, "angle_deg": "uniform", "elevation_deg": up},
        absent="only a simulated or emulated UE that follows no trace can be moved",
    ),
    "snr": Knob(
        label="SNR",
        help="Weaker, stronger signal",
        keys=("Down", "Up"),
        shape="slider",
        kind=SetSnr,
        fields=lambda snr_db, ue: {"ue": ue, "snr_db": snr_db},
        read=lambda status, ue: _of_ue("snr_db", status, ue),
        options=lambda status: _SNRS_DB,
        text=_snr_text,
        absent=_NO_WORLD,
    ),
    "block": Knob(
        label="Block",
        help="Block every path, or clear them",
        keys=("B",),
        shape="toggle",
        kind=Block,
        fields=lambda on, ue: {"ue": ue, "blocked": on},
        read=lambda status, ue: bool(_of_ue("blocked", status, ue)),
        absent=_NO_WORLD,
    ),
    "back_off": Knob(
        label="Back off",
        help="Weaken a radio's signal to an SNR",
        keys=("O",),
        shape="choice",
        kind=control.BackOff,
        fields=lambda snr_db, ue: {"snr_db": snr_db},
        read=lambda status, ue: status.back_off_snr_db,
        options=lambda status: _BACK_OFFS_DB,
        text=lambda snr_db, status: "no" if snr_db is None else f"to {words.decibels(snr_db)}",
        absent="only a radio backs off; in a simulation, set the SNR",
    ),
    "record": Knob(
        label="Record",
        help="Start or end a recording",
        keys=("C",),
        shape="toggle",
        kind=control.Record,
        fields=lambda on, ue: {"on": on},
        read=lambda status, ue: _is_recording(status),
    ),
    "record_iq": Knob(
        label="Record IQ",
        help="Record with the raw samples",
        keys=("I",),
        shape="toggle",
        kind=control.Record,
        fields=lambda on, ue: {"on": on, "iq": on},
        read=lambda status, ue: _is_recording(status, iq=True),
        obstacle=_why_no_iq,
    ),
    "seek": Knob(
        label="Replay",
        help="Back, forward in a replay",
        keys=("J", "L"),
        shape="slider",
        kind=control.Seek,
        fields=lambda position, ue: {"position": position},
        read=lambda status, ue: status.replay.position if status.replay else 0,
        options=_places,
        text=_place_text,
        most_presses=20,
        absent="only a replay can seek",
    ),
}
