"""The ``[channel]`` table of a scenario: the simulated truth."""

from typing import Annotated, Literal

from msgspec import Meta

from hardware.support.settings import AngleDeg, NonNegative, Positive, Settings, SnrDb, SpeedDegPerS

AngleSetting = AngleDeg | Literal["uniform", "grid"]
MAX_PATHS = 32


class Echo(Settings, frozen=True, kw_only=True):
    """A path beside the direct one. What is ``"uniform"`` is drawn anew each round."""

    gain_db: Annotated[float, Meta(ge=-100, le=40)]
    angle_deg: AngleDeg | Literal["uniform"] = "uniform"
    phase_deg: Annotated[float, Meta(ge=-360, le=360)] | Literal["uniform"] = "uniform"


class Blockage(Settings, frozen=True, kw_only=True):
    """A stretch of simulated time in which the pilot does not arrive."""

    start_s: NonNegative
    duration_s: Positive
    every_s: NonNegative = 0.0
    """The period with which it returns; 0 for once."""
    paths: Literal["all", "direct"] = "all"


class ChannelSettings(Settings, frozen=True, kw_only=True):
    """What lies between the UEs and the array. The defaults are the bench setting."""

    snr_db: SnrDb = 5.0
    angle_deg: AngleSetting = "uniform"
    fading: Literal["static", "rayleigh", "rician"] = "static"
    rician_k: NonNegative = 10.0
    rician_g: Annotated[float, Meta(ge=0, le=1)] = 0.024451
    gain_estimate_variance: Annotated[float, Meta(ge=0, le=100)] = 0.0
    phase_error_deg: Annotated[float, Meta(ge=0, le=180)] = 10.0
    gain_error_db: Annotated[float, Meta(ge=0, le=20)] = 1.0
    speed_deg_per_s: SpeedDegPerS = 0.0
    level_wander_db: Annotated[float, Meta(ge=0, le=30)] = 0.0
    wander_time_s: Positive = 0.5
    pilot: bool = True
    paths: Annotated[tuple[Echo, ...], Meta(max_length=MAX_PATHS - 1)] = ()
    blockages: Annotated[tuple[Blockage, ...], Meta(max_length=1000)] = ()
    trace_file: str | None = None
    trace_heading_deg: Annotated[float, Meta(ge=-360, le=360)] | None = None
    trace_receiver: Annotated[int, Meta(ge=0)] = 0
    trace_step_s: Positive = 0.01

    def __post_init__(self) -> None:
        if self.trace_file is not None and self.trace_heading_deg is None:
            raise ValueError(
                "trace_file needs trace_heading_deg: the room azimuth that the array faces"
            )
        if self.trace_file is not None and self.paths:
            raise ValueError("give either paths or trace_file: a trace brings its own paths")


class User(Settings, frozen=True, kw_only=True):
    """What sets one UE apart. A value left out is the channel's."""

    angle_deg: AngleSetting | None = None
    snr_db: SnrDb | None = None
    speed_deg_per_s: SpeedDegPerS | None = None
    free_running: bool = True
    """Whether the pilot is on without a UE process to key it."""
