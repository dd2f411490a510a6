"""The ``[radio]`` and ``[ue.transmitter]`` tables of a scenario."""

from hardware.settings import Settings


class Radio(Settings, frozen=True, kw_only=True):
    """The kit. With both URIs set, it is the front end."""

    phaser_uri: str | None = None
    pluto_uri: str | None = None
    calibration: str | None = None
    truth_uri: str | None = None


class TransmitterSettings(Settings, frozen=True, kw_only=True):
    """The radio that sends a UE's pilot."""
