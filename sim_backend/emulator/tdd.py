"""The Pluto's TDD engine, as far as it decides whether samples reach a receive buffer."""

import errno

from sim_backend.emulator.devices import DEVICE, IioChannel, IioDevice, number, refuse

_RECEIVE_GATE = "OUTPUT channel1"
_CHANNEL_SETTINGS = "enable on_ms on_raw off_ms off_raw"
_SETTINGS = (
    "enable state burst_count frame_length_ms frame_length_raw startup_delay_ms startup_delay_raw "
    "internal_sync_period_ms internal_sync_period_raw sync_soft sync_external sync_internal "
    "sync_reset"
)


class TddEngine(IioDevice):
    """``iio-axi-tdd-0``. Channel 1 idles at its polarity, and holds reception up while low.

    A polarity takes effect when the engine is next enabled. No frame is ever triggered.
    """

    def __init__(self) -> None:
        channels = [
            IioChannel(
                f"OUTPUT channel{n}",
                dict.fromkeys(_CHANNEL_SETTINGS.split(), "0") | {"polarity": polarity},
            )
            for n, polarity in enumerate("011")
        ]
        settings = dict.fromkeys(_SETTINGS.split(), "0")
        super().__init__("adi-iio-fakedev", channels, settings, label="iio-axi-tdd-0")
        self.blocks_reception = False

    def reset(self) -> None:
        super().reset()
        self.blocks_reception = False

    def accept(self, scope: str, attribute: str, text: str) -> str:
        value, enabled = number(text), self.get(DEVICE, "enable")
        if attribute == "polarity" and enabled:
            raise refuse(errno.EBUSY)
        if (scope, attribute) == (DEVICE, "enable") and value and not enabled:
            self.blocks_reception = not self.get(_RECEIVE_GATE, "polarity")
        return text

    def arm(self) -> None:
        """Take the state that a radar script leaves when it is killed."""
        for channel in self.channels:
            self.write(channel.scope, "enable", "1")
            self.write(channel.scope, "polarity", "0")
        self.write(DEVICE, "enable", "1")
