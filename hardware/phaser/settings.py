"""The ``[radio]`` and ``[ue.transmitter]`` tables of a scenario."""

import re
from typing import Annotated, Literal

from msgspec import Meta

from hardware.support.settings import Settings, SnrDb

CARRIER_RANGE_HZ = (9.9e9, 10.8e9)
RX_GAIN_RANGE_DB = (-3, 70)

CarrierHz = Annotated[float, Meta(ge=CARRIER_RANGE_HZ[0], le=CARRIER_RANGE_HZ[1])]
MOST_MASKED = 3
"""So that each half of the array keeps an element, against which the other is calibrated."""
MaskedElements = Annotated[
    tuple[Annotated[int, Meta(ge=1, le=8)], ...], Meta(max_length=MOST_MASKED)
]
RxGainDb = Annotated[int, Meta(ge=RX_GAIN_RANGE_DB[0], le=RX_GAIN_RANGE_DB[1])]

# libiio scans the network or the USB buses for anything vaguer than these.
_EXPLICIT_URI = re.compile(
    r"ip:(\w[\w.-]*|\[[0-9a-fA-F:]+(%\w+)?\])(:(?P<port>\d{1,5}))?|usb:\d+\.\d+(\.\d+)?|local:",
    re.ASCII,
)


def check_uri(uri: str | None, key: str) -> None:
    """Refuse a URI that does not name one device."""
    if uri is None:
        return
    match = _EXPLICIT_URI.fullmatch(uri)
    if not match or not 0 < int(match["port"] or 1) < 65536:
        raise ValueError(
            f"{key} is {uri!r}, which does not name one device, and hiepm never scans. Write "
            "ip:HOST, ip:HOST:PORT or usb:BUS.ADDRESS.INTERFACE"
        )


class Radio(Settings, frozen=True, kw_only=True):
    """The kit. With both URIs set, it is the front end."""

    phaser_uri: str | None = None
    pluto_uri: str | None = None
    required: bool = False
    """Whether to refuse to run on the simulator when the URIs are missing."""
    carrier_hz: CarrierHz | None = None
    """Of the first UE. Searched for where left out, if that UE is alone and free-running."""
    if_hz: Annotated[float, Meta(ge=1e9, le=2.5e9)] | None = None
    """Where left out: the calibration's, or else one that is clear of every known board's limit."""
    calibration: str | None = None
    """A file from ``hiepm calibrate``, or a folder of ADI's ``.pkl`` files."""
    truth_uri: str | None = None
    """An emulator's World, for scoring."""
    mirror: bool = False
    """Swaps the sign of every angle."""
    masked_elements: MaskedElements = ()
    """Dead elements, counted from 1, which no beam uses."""
    rx_gain_db: RxGainDb | None = None
    """Where left out: the calibration's, lowered if the pilot would clip."""
    back_off_snr_db: SnrDb | None = None
    """Adds noise until the pilot has this SNR per element."""
    beam_ram: bool = False
    """Keeps the codebooks that fit in the beamformers' 121 memory positions."""
    discard_captures: Annotated[int, Meta(ge=0, le=64)] = 0
    """The fewest captures thrown away before each measurement. More are, if found stale."""
    settle_us: Annotated[float, Meta(ge=0, le=5e6)] = 0.0
    """The wait between a beam's latch and its capture."""
    timeout_s: Annotated[float, Meta(ge=0.1, le=60)] = 2.0
    """How long a command may go unanswered. Setting the kit up is allowed at least 5 s."""
    retry_s: Annotated[float, Meta(ge=0, le=86400)] = 30.0
    """How long to keep trying a kit that was lost in mid-run."""

    def __post_init__(self) -> None:
        check_uri(self.phaser_uri, "phaser_uri")
        check_uri(self.pluto_uri, "pluto_uri")


class TransmitterSettings(Settings, frozen=True, kw_only=True):
    """The radio that sends a UE's pilot."""

    kind: Literal["phaser", "pluto"] = "phaser"
    """The Phaser's own output, or a second Pluto behind an upconverter."""
    gain_db: Annotated[float, Meta(ge=-80, le=0)] = -10.0
    output: Literal[1, 2] = 2
    """Which of the Phaser's two outputs has the antenna."""
    uri: str | None = None
    lo_hz: Annotated[float, Meta(ge=3e9, le=17e9)] | None = None
    """The upconverter's LO, above or below the carrier."""

    def __post_init__(self) -> None:
        check_uri(self.uri, "uri")
        if self.kind == "pluto" and (self.uri is None or self.lo_hz is None):
            raise ValueError("kind = \"pluto\" needs that Pluto's uri and its upconverter's lo_hz")
        if self.kind == "phaser" and (self.uri is not None or self.lo_hz is not None):
            raise ValueError('uri and lo_hz belong to a second Pluto: add kind = "pluto"')
