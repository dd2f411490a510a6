"""The ``[emulator]`` table of a scenario."""

from hardware.settings import Settings


class Emulator(Settings, frozen=True, kw_only=True):
    """The emulated kit."""
