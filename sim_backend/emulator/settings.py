"""The ``[emulator]`` table of a scenario."""

from typing import Annotated, Literal

from msgspec import Meta

from hardware.support.settings import Settings

Port = Annotated[int, Meta(ge=0, le=65535)]
Element = Annotated[int, Meta(ge=1, le=8)]
DelayUs = Annotated[float, Meta(ge=0, le=1e6)]


class Emulator(Settings, frozen=True, kw_only=True):
    """The emulated kit. Its source's angle, level, motion and echoes are in ``[channel]``."""

    phaser_port: Port = 5580
    pluto_port: Port = 5581
    board: Literal["adi", "owner", "ideal"] = "adi"
    """Whose element errors the board has: one of two real ones, or none."""
    gain_curve: Literal["adi", "linear"] = "adi"
    carrier_hz: Annotated[float, Meta(ge=9e9, le=12e9)] | None = None
    """Of a lone free-running source."""
    drift_hz: Annotated[float, Meta(ge=0, le=50e6)] = 600e3
    """How far that source swings either way."""
    drift_period_s: Annotated[float, Meta(ge=0.1, le=1e6)] = 120.0
    range_m: Annotated[float, Meta(ge=0.1, le=1e6)] = 2.0
    mirrored: bool = False
    """Swaps the array's left and right."""
    pluto_channels: Literal[1, 2] = 2
    stale_captures: Annotated[int, Meta(ge=0, le=16)] = 0
    """Old captures queued beyond those that the kernel's buffers explain."""
    dead_elements: tuple[Element, ...] = ()
    delay_us: DelayUs = 0.0
    """Added to every command."""
