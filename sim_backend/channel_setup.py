"""From a scenario's settings to the arrays that the channel's kernels step."""

import math
from collections.abc import Sequence

import numpy as np

from hardware.array.manifold import manifold_of
from hardware.array.response import ArrayResponse
from hardware.support.errors import InputError
from hardware.support.ndtypes import Floats
from hardware.support.rng import stream_keys
from sim_backend import channel
from sim_backend.channel import ChannelState
from sim_backend.played_vectors import load_vectors
from sim_backend.ray_trace import load_traces
from sim_backend.room import IMAGES, LIGHT_M_PER_S
from sim_backend.settings import AngleSetting, ChannelSettings, Room, User

_CHANNEL_PURPOSE = 0
_FADING = {"static": channel.STATIC, "rayleigh": channel.RAYLEIGH, "rician": channel.RICIAN}
_BLOCKED = {"direct": channel.DIRECT_BLOCKED, "all": channel.ALL_BLOCKED}


def build_channel(
    response: ArrayResponse,
    settings: ChannelSettings,
    users: Sequence[User],
    *,
    seed: int,
    sector_deg: tuple[float, float],
    n_bins: int,
) -> ChannelState:
    """Return a channel with every pilot off and nothing drawn yet."""
    _check_users(settings, users)
    traces = load_traces(settings, users, sector_deg)
    remainders = np.zeros((0, response.n_elements), complex)
    if settings.vectors_file is not None:
        trace, remainders = load_vectors(settings.vectors_file, response)
        traces = [trace]
    n_paths = 1 + len(settings.paths)
    if traces:
        n_paths = traces[0].gains.shape[1]
    elif settings.room is not None:
        n_paths = len(IMAGES)
    no_steps = np.zeros((0, n_paths))
    keys = stream_keys(seed, _CHANNEL_PURPOSE, 1 + 2 * len(users))
    state = ChannelState(
        shared=np.zeros(1, channel.SHARED),
        users=np.zeros(len(users), channel.USER),
        vectors=np.zeros((len(users), response.n_elements), complex),
        path_angles_rad=np.zeros((len(users), n_paths)),
        path_gains=np.ones((len(users), n_paths), complex),
        element_errors=np.ones(response.n_elements, complex),
        echoes=_echoes(settings),
        blockages=np.array(
            [(b.start_s, b.duration_s, b.every_s, _BLOCKED[b.paths]) for b in settings.blockages],
            dtype=float,
        ).reshape(-1, 4),
        trace_angles_rad=np.vstack([no_steps, *(trace.angles_rad for trace in traces)]),
        trace_gains=np.vstack([no_steps, *(trace.gains for trace in traces)], dtype=complex),
        trace_remainders=remainders,
        manifold=manifold_of(response),
        keys=keys,
        streams=keys.copy(),
    )
    shared = state.shared[0]
    shared["sector_rad"] = np.deg2rad(sector_deg)
    shared["n_bins"] = n_bins
    shared["fading"] = _FADING[settings.fading]
    shared["rician_k"] = settings.rician_k
    shared["rician_g"] = settings.rician_g
    shared["estimate_sd"] = math.sqrt(settings.gain_estimate_variance)
    shared["phase_error_rad"] = math.radians(settings.phase_error_deg)
    shared["gain_error_db"] = settings.gain_error_db
    shared["wander_db"] = settings.level_wander_db
    shared["wander_time_s"] = settings.wander_time_s
    shared["trace_step_s"] = settings.trace_step_s
    for u, user in enumerate(users):
        snr_db = settings.snr_db if user.snr_db is None else user.snr_db
        speed = settings.speed_deg_per_s if user.speed_deg_per_s is None else user.speed_deg_per_s
        state.users[u]["amplitude"] = 10 ** (snr_db / 20)
        state.users[u]["speed_rad_per_s"] = math.radians(speed)
        set_angle(state, u, settings.angle_deg if user.angle_deg is None else user.angle_deg)
    if traces:
        n_steps = np.array([len(trace.gains) for trace in traces])
        state.users["n_trace_steps"] = n_steps
        state.users["trace_start"] = np.cumsum(n_steps) - n_steps
    if settings.room is not None:
        set_room(state, settings.room)
        state.users["range_m"] = [user.range_m or settings.room.range_m for user in users]
    return state


def _check_users(settings: ChannelSettings, users: Sequence[User]) -> None:
    if settings.vectors_file is not None and len(users) > 1:
        raise InputError(f"channel.vectors_file is of one UE, but the scenario has {len(users)}")
    for u, user in enumerate(users):
        if user.range_m is not None and settings.room is None:
            raise InputError(f"ue.{u}.range_m is a distance in a room, so it needs channel.room")
        if user.trace_transmitter is not None and settings.trace_file is None:
            raise InputError(f"ue.{u}.trace_transmitter needs channel.trace_file")


def set_room(state: ChannelState, room: Room) -> None:
    """Put up a room's walls, and place its person. A ``refresh`` of each user must follow."""
    shared, person = state.shared[0], room.person
    shared["has_room"] = True
    shared["left_m"], shared["right_m"], shared["far_m"] = room.left_m, room.right_m, room.far_m
    # A wall inverts the wave that it reflects.
    shared["left_reflection"] = -(10 ** (-room.left_loss_db / 20))
    shared["right_reflection"] = -(10 ** (-room.right_loss_db / 20))
    shared["far_reflection"] = -(10 ** (-room.far_loss_db / 20))
    shared["wavelength_m"] = LIGHT_M_PER_S / room.carrier_hz
    shared["person_m"] = complex(*person.place_m or (0, 0))
    shared["person_width_m"] = 0 if person.place_m is None else person.width_m
    shared["person_transmission"] = 10 ** (-person.loss_db / 20)


def set_angle(state: ChannelState, u: int, angle_deg: AngleSetting) -> None:
    """Put user ``u`` at an angle, or have its angle drawn from the next round on."""
    if isinstance(angle_deg, str):
        state.users[u]["angle_mode"] = channel.GRID if angle_deg == "grid" else channel.UNIFORM
    else:
        state.users[u]["angle_mode"] = channel.FIXED
        state.path_angles_rad[u, 0] = math.radians(angle_deg)


def angle_setting(state: ChannelState, u: int) -> AngleSetting:
    """Return what ``set_angle`` would be given to leave user ``u`` as it is."""
    mode = state.users[u]["angle_mode"]
    if mode == channel.FIXED:
        return min(max(math.degrees(state.path_angles_rad[u, 0]), -90.0), 90.0)
    return "grid" if mode == channel.GRID else "uniform"


def _echoes(settings: ChannelSettings) -> Floats:
    def radians(value: float | str) -> float:
        return math.nan if isinstance(value, str) else math.radians(value)

    rows = [
        (10 ** (echo.gain_db / 20), radians(echo.angle_deg), radians(echo.phase_deg))
        for echo in settings.paths
    ]
    return np.array(rows, dtype=float).reshape(-1, 3)
