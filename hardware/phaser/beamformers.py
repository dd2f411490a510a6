"""Writes beams to the two ADAR1000s in as few round trips as it can."""

from typing import Any

from hardware.phaser.codes import N_ELEMENTS, PHASE_STEP_DEG, RegisterCodes

N_RAM_POSITIONS = 121
CHIPS = ("BEAM1", "BEAM0")
"""Elements 1 to 4 are on the first, and 5 to 8 on the second."""
CHIP_INPUTS = (2, 3, 0, 1)
"""The ``voltageN`` of a chip's four elements, in their order along the array."""


class _Register:
    """An attribute and what was last written to it. Reading the chip back would prove little."""

    def __init__(self, attribute: Any) -> None:
        self._attribute = attribute
        self._text: str | None = None

    def set(self, text: str) -> bool:
        """Write the text unless it is there already, and say whether that took a write."""
        if text == self._text:
            return False
        self._text = None  # unknown, should the write be interrupted
        self._attribute.value = text
        self._text = text
        return True


class _Chip:
    def __init__(self, device: Any, first_element: int) -> None:
        self._device = device
        channels = [device.find_channel(f"voltage{n}", False) for n in CHIP_INPUTS]
        names = ("powerdown", "attenuation", "hardwaregain", "phase", "beam_pos_save")
        self._elements = {
            first_element + i: {n: _Register(c.attrs[n]) for n in names if n in c.attrs}
            for i, c in enumerate(channels)
        }
        self._from_ram = _Register(device.attrs["beam_mem_enable"])
        self._ram: dict[tuple[int, int], str] = {}
        self._position: int | None = None
        self._unlatched = False

    def stage(self, codes: RegisterCodes) -> None:
        self._position = None
        self._unlatched |= self._from_ram.set("0")
        for n, registers in self._elements.items():
            self._unlatched |= registers["powerdown"].set("0" if codes.on[n] else "1")
            if codes.on[n]:
                # "attenuation" is 1 with the attenuator bypassed.
                self._unlatched |= registers["attenuation"].set("0" if codes.attenuated[n] else "1")
                self._unlatched |= registers["hardwaregain"].set(str(codes.gain[n]))
                self._unlatched |= registers["phase"].set(_degrees(codes.phase[n]))

    def store(self, codes: RegisterCodes, position: int) -> None:
        for n, registers in self._elements.items():
            bypass = int(not codes.attenuated[n])
            entry = f"{position}, {bypass}, {codes.gain[n]}, {_degrees(codes.phase[n])}"
            if self._ram.get((position, n)) != entry:
                registers["beam_pos_save"].set(entry)
                self._ram[position, n] = entry
                self._position = None

    def fetch(self, position: int) -> None:
        for registers in self._elements.values():
            registers["powerdown"].set("0")
        if self._from_ram.set("1"):
            # pyadi-iio's property of this name writes another attribute.
            self._device.attrs["common_mem_enable"].value = "1"
        if position != self._position:
            self._device.attrs["static_rx_beam_pos_load"].value = str(position)
            self._device.attrs["gen_clk_cycles"].value = ""  # the fetch needs six SPI clocks
            self._position, self._unlatched = position, True

    def latch(self) -> bool:
        if not self._unlatched:
            return False
        self._device.attrs["rx_load_spi"].value = "1"
        self._unlatched = False
        return True


def _degrees(steps: int) -> str:
    """Return a phase as text with six decimals, since the kernel reads them as millionths."""
    return f"{steps * PHASE_STEP_DEG:.6f}"


class Beamformers:
    """Both chips of a configured ``adi.CN0566``."""

    def __init__(self, phaser: Any) -> None:
        devices = {chip.chip_id: chip._ctrl for chip in phaser.devices.values()}
        self._chips = [_Chip(devices[label], i * N_ELEMENTS // 2) for i, label in enumerate(CHIPS)]

    def store(self, codes: RegisterCodes, position: int) -> None:
        """Put a beam in the chips' memory, unless it is there. It cannot power an element down."""
        for chip in self._chips:
            chip.store(codes, position)

    def apply(self, codes: RegisterCodes, position: int | None = None) -> bool:
        """Make a beam take effect, through a memory position if given. Say whether it is new."""
        for chip in self._chips:
            if position is None:
                chip.stage(codes)
            else:
                chip.store(codes, position)
                chip.fetch(position)
        latched = [chip.latch() for chip in self._chips]
        return any(latched)
