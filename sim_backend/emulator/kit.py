"""The emulated kit: a Phaser, its Pluto and the UEs' radios, in a World."""

import contextlib
import math
import time
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from hardware.array.response import LineArray
from hardware.interfaces import Device
from hardware.support.errors import InputError
from hardware.support.ndtypes import Complexes, Floats
from sim_backend.channel import DIRECT_BLOCKED
from sim_backend.describing import path_lengths_m
from sim_backend.emulator.iiod import Conditions, IiodServer
from sim_backend.emulator.messages import Delay, EmulatorCommand, Hold, KillElements, Outage
from sim_backend.emulator.phaser import PITCH_M, WIRING, PhaserBoard
from sim_backend.emulator.pluto import Pluto
from sim_backend.emulator.receive_path import ReceivePath
from sim_backend.emulator.settings import Emulator
from sim_backend.room import LIGHT_M_PER_S
from sim_backend.world import World
from sim_backend.world_messages import KeyPilot, Move, Truth

HB100_HZ = 10.4071e9
# A UE's radio gives channel.snr_db with a half-scale tone at a gain of -10 dB.
_NOMINAL_DRIVE = 0.5 * 10 ** (-10 / 20)
_OFF_AIR = 1e-3
_IDLE_S = 0.05
_LONGEST_HOLD_S = 600.0


class Source(NamedTuple):
    """What makes a UE's pilot. The World keys an ``hb100``, which drifts, and a ``steady`` one."""

    kind: Literal["hb100", "steady", "phaser", "pluto"]
    hz: float = 0.0
    """The carrier, or for a ``pluto`` its upconverter's LO."""
    port: int = 0
    """Where a ``pluto`` is served."""


def phaser_response(carrier_hz: float) -> LineArray:
    """Return the response that an emulated kit's World must have."""
    return LineArray(len(WIRING), PITCH_M * carrier_hz / LIGHT_M_PER_S)


class EmulatedKit(Device):
    """Serves iiod's protocol from threads of its own. Its World follows the clock.

    Pass ``apply`` to a ``Server``'s ``answer``, and call ``tick`` many times a second.
    """

    def __init__(
        self, settings: Emulator, world: World, sources: Sequence[Source], *, seed: int
    ) -> None:
        self._settings, self._world, self._sources = settings, world, sources
        self._conditions = Conditions(delay_s=settings.delay_us * 1e-6)
        self.board = PhaserBoard(settings.board, settings.gain_curve)
        self._path = ReceivePath(self.board, settings, np.random.default_rng([seed, 566]))
        self._jitter_rng = np.random.default_rng([seed, 100])
        has_tdd = settings.tdd != "absent"
        self.pluto = Pluto(
            settings.pluto_channels, self._capture, settings.stale_captures, has_tdd=has_tdd
        )
        self.pluto.phy.initialize_s = settings.initialize_s
        if settings.tdd == "armed":
            self.pluto.tdd.arm()
        self._ue_plutos = {
            ue: Pluto(1, lambda n_samples: np.zeros((2, n_samples), complex))
            for ue, source in enumerate(sources)
            if source.kind == "pluto"
        }
        self._held: dict[int, tuple[np.void, float, float]] = {}
        world.advance(0.0)  # compiled now, and not while a client waits
        self._started_s = self._advanced_s = time.monotonic()
        self.apply(KillElements(elements=settings.dead_elements))
        self._servers: list[IiodServer] = []
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            self.phaser_server = self._serve("Phaser", self.board, settings.phaser_port)
            self.pluto_server = self._serve("Pluto", self.pluto, settings.pluto_port)
            self.ue_uris = {
                ue: self._serve(f"Pluto of UE {ue}", pluto, sources[ue].port).uri
                for ue, pluto in self._ue_plutos.items()
            }
            on_failure.pop_all()

    def _serve(self, name: str, unit: PhaserBoard | Pluto, port: int) -> IiodServer:
        self._servers.append(IiodServer(f"emulated {name}", unit.devices, port, self._conditions))
        return self._servers[-1]

    def apply(self, command: EmulatorCommand) -> Truth:
        """Carry out a command for the World or for the kit, and return the truth that results."""
        with self._conditions.lock:
            if command.ue >= len(self._sources):
                raise InputError(f"there is no UE {command.ue}: the emulator has fewer")
            self.tick()
            match command:
                case Hold():
                    self._hold(command.ue, command.angle_deg)
                case Outage(kind="freeze"):
                    self._conditions.frozen_until_s = time.monotonic() + command.duration_s
                case Outage():
                    self._conditions.away_until_s = time.monotonic() + command.duration_s
                    for server in self._servers:
                        server.drop_connections()
                        for device in server.devices:
                            device.reset()
                case KillElements():
                    self._path.alive[:] = [n + 1 not in command.elements for n in range(8)]
                case Delay():
                    self._conditions.delay_s = command.delay_us * 1e-6
                case _:
                    return self._world.apply(command)
            return self._world.truth(command.ue)

    def _hold(self, ue: int, angle_deg: float | None) -> None:
        world, user = self._world, self._world.state.users[ue]
        if ue in self._held:
            before, before_rad, _ = self._held.pop(ue)
            world.apply(Move(ue=ue, angle_deg=math.degrees(before_rad)))
            world.apply(KeyPilot(ue=ue, on=False, lease_s=0))
            world.expire_leases()
            for field in ("angle_mode", "speed_rad_per_s"):
                user[field] = before[field]
        if angle_deg is not None:
            before, before_rad = user.copy(), world.state.path_angles_rad[ue, 0]
            world.apply(Move(ue=ue, angle_deg=angle_deg))
            self._held[ue] = before, before_rad, time.monotonic() + _LONGEST_HOLD_S
            user["speed_rad_per_s"] = 0
            self.tick()

    def tick(self, idle_s: float = _IDLE_S) -> None:
        """Key the pilots as the radios stand, and move the World on if ``idle_s`` has passed."""
        with self._conditions.lock:
            now_s = time.monotonic()
            for ue, source in enumerate(self._sources):
                if ue in self._held and now_s > self._held[ue][2]:
                    self._hold(ue, None)  # whoever held it has gone
                if source.kind in ("phaser", "pluto"):
                    on_air = any(level > _OFF_AIR for _, level in self._lines(ue))
                    self._world.apply(KeyPilot(ue=ue, on=on_air, lease_s=60))
                elif ue in self._held:
                    self._world.apply(KeyPilot(ue=ue, on=True, lease_s=60))
            self._world.expire_leases()
            if now_s - self._advanced_s >= idle_s:
                self._world.advance(now_s - self._advanced_s)
                self._advanced_s = now_s

    def _lines(self, ue: int) -> list[tuple[float, float]]:
        """Return the frequency and relative amplitude of each line that a UE would radiate."""
        source = self._sources[ue]
        if source.kind == "steady":
            return [(source.hz, 1.0)]
        if source.kind == "hb100":
            return [(self._wandered_hz(source.hz), 1.0)]
        if source.kind == "phaser":
            lo_hz, lines = self.board.transmit_lo_hz(), self.pluto.transmitted(1)
        else:
            lo_hz, lines = source.hz, self._ue_plutos[ue].transmitted(0)
        if lo_hz is None:
            return []
        return [(lo_hz + side * hz, a / _NOMINAL_DRIVE) for hz, a in lines for side in (-1, 1)]

    def _wandered_hz(self, nominal_hz: float) -> float:
        """Return an HB100's frequency now, with its drift and its jitter."""
        settings = self._settings
        turns = (time.monotonic() - self._started_s) / settings.drift_period_s
        drifted_hz = nominal_hz + settings.drift_hz * math.sin(2 * math.pi * turns)
        return drifted_hz + self._jitter_rng.normal(0, settings.jitter_hz)

    def _arrivals(self) -> Iterator[tuple[float, Complexes]]:
        for ue in range(len(self._sources)):
            envelopes = self._envelopes(self.field(ue))
            for rf_hz, level in self._lines(ue):
                yield rf_hz, level * envelopes
        if second := self._settings.second_source:
            response = self._world.response
            assert isinstance(response, LineArray)
            carrier_hz = response.spacing_wavelengths * LIGHT_M_PER_S / PITCH_M
            wave = 10 ** (second.snr_db / 20) * response.at(np.deg2rad(second.angle_deg))
            envelopes = self._envelopes(wave * self._world.state.element_errors)
            yield self._wandered_hz(carrier_hz + second.offset_hz), envelopes

    def _envelopes(self, field: Complexes) -> Complexes:
        """Return a field as the board's elements 1 to 8 meet it."""
        # For ADI, a positive angle delays the higher elements: the World's conjugate.
        return field.conj()[::-1] if self._settings.mirrored else field.conj()

    def field(self, ue: int) -> Complexes:
        """Return the World's signal from a UE, with the curved wavefronts of a source nearby.

        In a room each path curves about its own image source. Elsewhere all curve as the
        strongest does, at ``emulator.range_m``.
        """
        world, state = self._world, self._world.state
        user = state.users[ue]
        if world.room is None:
            return world.signal(ue) * self._curvature(user["strongest_rad"], self._settings.range_m)
        angles_rad, gains = state.path_angles_rad[ue], state.path_gains[ue].copy()
        if user["blocked"] == DIRECT_BLOCKED:
            gains[0] = 0
        curvatures = self._curvature(angles_rad[:, None], path_lengths_m(state, ue)[:, None])
        waves = world.response.at(angles_rad) * curvatures
        return np.asarray(user["gain"] * state.element_errors * (gains @ waves))

    def _curvature(self, angle_rad: float | Floats, range_m: float | Floats) -> Complexes:
        """Return a spherical wave over a plane one, with the elements along the last axis."""
        response = self._world.response
        assert isinstance(response, LineArray)
        along_m = PITCH_M * (np.arange(8) - 3.5)
        paths_m = np.hypot(range_m * np.sin(angle_rad) - along_m, range_m * np.cos(angle_rad))
        excess_m = paths_m - (range_m - along_m * np.sin(angle_rad))
        wavelength_m = PITCH_M / response.spacing_wavelengths
        return np.asarray(range_m / paths_m * np.exp(-2j * np.pi * excess_m / wavelength_m))

    def _capture(self, n_samples: int) -> Complexes:
        self.tick(idle_s=0.0)
        return self._path.samples(self.pluto.phy, self._arrivals(), n_samples)

    def close(self) -> None:
        for server in self._servers:
            server.close()
