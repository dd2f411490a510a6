"""Ray traces in the JSON format of NIST's Q-D channel realisation software."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hardware.support.errors import InputError
from hardware.support.files.text_files import read_text
from hardware.support.ndtypes import Complexes, Floats
from sim_backend.settings import MAX_PATHS

_FIELDS = ("Gain", "Phase", "AOAAZ", "AOAEL")
_SPACE = re.compile(r"\s*")


def read_trace(path: str | Path, *, heading_deg: float, receiver: int) -> tuple[Floats, Complexes]:
    """Return the angles and gains of the rays into a node, each ``(n_steps, n_paths)``.

    The array is level and faces the room azimuth ``heading_deg``, so a ray from azimuth φ and
    zenith angle ζ arrives at ``sin θ = sin ζ · sin(φ - heading)``. Rays from behind are lost.
    Each step's rays are sorted strongest first, and the strongest of the whole trace has gain 1.
    """
    link = next((link for link in _links(path) if link.get("RX") == receiver), None)
    if link is None:
        raise InputError(f"{path} has no link with RX = {receiver} (channel.trace_receiver)")
    for field in _FIELDS:
        if not isinstance(link.get(field), list) or len(link[field]) != len(link["Gain"]):
            raise InputError(f"{path}: the link into node {receiver} lacks {field} for each step")
    angles_rad = np.zeros((len(link["Gain"]), MAX_PATHS))
    gains = np.zeros(angles_rad.shape, complex)
    for step in range(len(gains)):
        gain_db, phase_rad, azimuth_deg, zenith_deg = _rays(link, step, path)
        bearing_rad = np.deg2rad(azimuth_deg - heading_deg)
        kept = [k for k in np.argsort(-gain_db) if np.cos(bearing_rad[k]) > 0][:MAX_PATHS]
        sines = np.sin(np.deg2rad(zenith_deg)) * np.sin(bearing_rad)
        angles_rad[step, : len(kept)] = np.arcsin(sines[kept])
        gains[step, : len(kept)] = 10 ** (gain_db[kept] / 20) * np.exp(1j * phase_rad[kept])
    if not gains.any():
        raise InputError(
            f"{path}: no ray reaches the front of an array that faces {heading_deg:g}° "
            "(channel.trace_heading_deg)"
        )
    return angles_rad, gains / np.abs(gains).max()


def _links(path: str | Path) -> Iterator[dict[str, Any]]:
    """Yield the objects of a file that holds them one after another, or in a list."""
    text, decoder = read_text(path, "ray trace").strip(), json.JSONDecoder()
    position = 0
    while position < len(text):
        try:
            value, end = decoder.raw_decode(text, position)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not a Q-D JSON file: {error}") from None
        values = value if isinstance(value, list) else [value]
        yield from (link for link in values if isinstance(link, dict))
        position = _SPACE.match(text, end).end()  # type: ignore[union-attr]  # always matches


def _rays(link: dict[str, Any], step: int, path: str | Path) -> Floats:
    """Return one step's fields, ``(4, n_rays)``. MATLAB writes a lone ray as a bare number."""
    try:
        rays = np.array([np.atleast_1d(link[field][step]) for field in _FIELDS], dtype=float)
    except (TypeError, ValueError):
        rays = np.full(1, np.nan)
    if rays.ndim != 2 or not np.isfinite(rays).all() or (np.abs(rays[0]) > 1000).any():
        raise InputError(f"{path}, time step {step}: {', '.join(_FIELDS)} need a number per ray")
    return rays
