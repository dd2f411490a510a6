"""The World: the one owner of simulated truth."""

import math
import time
from collections.abc import Sequence

import numpy as np

from hardware.array.response import ArrayResponse
from hardware.support.errors import InputError
from hardware.support.jit import pinned
from hardware.support.ndtypes import Complexes
from sim_backend import channel
from sim_backend.channel_setup import angle_setting, build_channel, set_angle
from sim_backend.settings import ChannelSettings, User
from sim_backend.world_messages import (
    BeginRound,
    Block,
    KeyPilot,
    Move,
    SetSnr,
    Truth,
    WorldCommand,
)


class World:
    """The UEs and their channels. It lives in the process that makes the samples.

    One seed gives one history. To serve other processes, pass ``apply`` to a ``Server``'s
    ``answer`` between slots, and call ``expire_leases`` as often.
    """

    def __init__(
        self,
        response: ArrayResponse,
        settings: ChannelSettings,
        users: Sequence[User] = (User(),),
        *,
        seed: int,
        sector_deg: tuple[float, float] = (-60.0, 60.0),
        n_bins: int = 128,
    ) -> None:
        self.response = response
        self.n_users = len(users)
        self.state = build_channel(
            response, settings, users, seed=seed, sector_deg=sector_deg, n_bins=n_bins
        )
        self._may_transmit = settings.pilot
        self._free_running = [user.free_running for user in users]
        self._lease_ends_s: dict[int, float] = {}
        self._begin_round = pinned(channel.begin_round, self.state, 0, 0)
        self._without_strongest = pinned(
            channel.signal_without_strongest, self.state, 0, self.state.vectors[0]
        )
        self.draw_array(0)
        for ue in range(self.n_users):
            self.begin_round(ue, 0)
            self._key(ue, self._free_running[ue])

    def begin_round(self, ue: int, number: int) -> None:
        """Draw a UE's angle, echoes and fading for a round."""
        self._begin_round(self.state, range(self.n_users)[ue], number)

    def draw_array(self, number: int) -> None:
        """Draw the element errors of array ``number``. They apply from the next round."""
        channel.draw_array(self.state, number)

    def advance(self, elapsed_s: float) -> None:
        """Let one slot of the given length pass."""
        channel.advance(self.state, elapsed_s)

    def signal(self, ue: int) -> Complexes:
        """Return what each element receives from a UE now, in units of the noise."""
        return self.state.users[ue]["gain"] * self.state.vectors[ue]

    def signal_without_strongest(self, ue: int) -> Complexes:
        """Return ``signal`` as it would be with the strongest path left out."""
        signal = np.empty(self.response.n_elements, complex)
        self._without_strongest(self.state, range(self.n_users)[ue], signal)
        return signal

    def truth(self, ue: int) -> Truth:
        """Return a UE as it is now."""
        user = self.state.users[ue]
        estimate = complex(user["gain_estimate"])
        return Truth(
            ue=ue,
            angle_deg=math.degrees(user["strongest_rad"]),
            placement=angle_setting(self.state, ue),
            snr_db=20 * math.log10(user["amplitude"]),
            pilot_on=bool(user["pilot_on"]),
            blocked=bool(user["blocked"] == channel.ALL_BLOCKED),
            gain_estimate=(estimate.real, estimate.imag),
            signal=self.signal(ue).astype("<c16").tobytes(),
            signal_without_strongest=self.signal_without_strongest(ue).astype("<c16").tobytes(),
        )

    def apply(self, command: WorldCommand) -> Truth:
        """Carry out a command, and return the truth that results."""
        ue = command.ue
        if ue >= self.n_users:
            raise InputError(f"there is no UE {ue}: this World has {self.n_users}, counted from 0")
        match command:
            case KeyPilot():
                self._lease_ends_s[ue] = time.monotonic() + command.lease_s
                self._key(ue, command.on)
            case Move():
                if len(self.state.trace_gains):
                    raise InputError("the UE follows channel.trace_file and cannot be moved")
                set_angle(self.state, ue, command.angle_deg)
            case SetSnr():
                self.state.users[ue]["amplitude"] = 10 ** (command.snr_db / 20)
            case Block():
                self.state.users[ue]["blocked_by_hand"] = command.blocked
            case BeginRound():
                self.begin_round(ue, command.round)
        channel.refresh(self.state, ue, True)
        return self.truth(ue)

    def expire_leases(self) -> None:
        """Let go of each pilot whose UE has fallen silent: off, unless it is free-running."""
        for ue, end_s in list(self._lease_ends_s.items()):
            if time.monotonic() >= end_s:
                del self._lease_ends_s[ue]
                self._key(ue, self._free_running[ue])

    def _key(self, ue: int, on: bool) -> None:
        self.state.users[ue]["pilot_on"] = on and self._may_transmit
        channel.refresh(self.state, ue, False)
