"""IIO devices as iiod shows them: channels, text attributes and the XML that lists them."""

import errno
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

# Without an inline DTD, libiio prints a validity error on each connection.
_ELEMENTS = {
    "context": ("(device)*", "name description"),
    "device": ("(channel | attribute | debug-attribute)*", "id name label"),
    "channel": ("(scan-element?, attribute*)", "id type name"),
    "scan-element": ("EMPTY", "index format"),
    "attribute": ("EMPTY", "name"),
    "debug-attribute": ("EMPTY", "name"),
}
DEVICE, DEBUG = "", "DEBUG"


def refuse(code: int) -> OSError:
    """Return the error that iiod sends as ``-code``. The codes are Linux's on any system."""
    return OSError(code, "refused")


def number(text: str, low: float = -math.inf, high: float = math.inf) -> float:
    """Parse an attribute's number, or refuse it as the kernel would."""
    try:
        value = float(text.removesuffix("dB"))
    except ValueError:
        raise refuse(errno.EINVAL) from None
    if not (math.isfinite(value) and low <= value <= high):
        raise refuse(errno.EINVAL)
    return value


@dataclass
class IioChannel:
    """A channel. Its ``scope`` is how commands name it: ``INPUT voltage0``."""

    scope: str
    attributes: dict[str, str]
    name: str | None = None
    scan_format: str | None = None


class Stream(Protocol):
    """An open buffer."""

    def read(self, n_bytes: int) -> bytes: ...

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class IioDevice:
    """Stores whatever is written. Subclasses give the writes a meaning."""

    def __init__(
        self,
        name: str,
        channels: Iterable[IioChannel] = (),
        attributes: dict[str, str] | None = None,
        debug: Iterable[str] = (),
        label: str | None = None,
    ) -> None:
        self.name, self.label = name, label
        self.channels = list(channels)
        self.values = {DEVICE: attributes or {}, DEBUG: dict.fromkeys(debug, "0")}
        self.values |= {channel.scope: channel.attributes for channel in self.channels}
        self._power_up = {scope: dict(values) for scope, values in self.values.items()}

    def reset(self) -> None:
        """Return to the state at power-up."""
        for scope, values in self._power_up.items():
            self.values[scope].update(values)

    def read(self, scope: str, attribute: str) -> str:
        """Return an attribute's text."""
        if scope not in self.values:
            raise refuse(errno.ENXIO)
        if attribute not in self.values[scope]:
            raise refuse(errno.ENOENT)
        return self.values[scope][attribute]

    def get(self, scope: str, attribute: str) -> float:
        """Return an attribute's number."""
        return number(self.values[scope][attribute])

    def write(self, scope: str, attribute: str, text: str) -> None:
        """Store an attribute's text."""
        self.read(scope, attribute)
        self.values[scope][attribute] = self.accept(scope, attribute, text)

    def accept(self, scope: str, attribute: str, text: str) -> str:
        """Act on a write, and return the text that will read back."""
        if attribute in ("raw", "frequency", "powerdown", "scale", "phase"):
            number(text)
        return text

    def set_buffer_count(self, count: int) -> None:
        """Set the number of kernel buffers."""
        raise refuse(errno.EINVAL)

    def open(self, n_samples: int, mask: int) -> Stream:
        """Open a buffer on the channels in ``mask``."""
        raise refuse(errno.EINVAL)


def context_xml(description: str, devices: Sequence[IioDevice]) -> bytes:
    """Return the answer to ``PRINT``. Device i has the id ``iio:device<i>``."""
    dtd = "".join(
        f"<!ELEMENT {tag} {content}><!ATTLIST {tag} "
        + " ".join(f"{name} CDATA #IMPLIED" for name in names.split())
        + ">"
        for tag, (content, names) in _ELEMENTS.items()
    )
    body = "".join(_device_xml(i, device) for i, device in enumerate(devices))
    return (
        f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{dtd}]>'
        f'<context name="network" description="{description}">{body}</context>'
    ).encode()


def _device_xml(index: int, device: IioDevice) -> str:
    label = f' label="{device.label}"' if device.label else ""
    parts = [f'<device id="iio:device{index}" name="{device.name}"{label}>']
    for position, channel in enumerate(device.channels):
        direction, channel_id = channel.scope.split()
        name = f' name="{channel.name}"' if channel.name else ""
        parts.append(f'<channel id="{channel_id}" type="{direction.lower()}"{name}>')
        if channel.scan_format:
            scan_format = channel.scan_format.replace(">", "&gt;")
            parts.append(f'<scan-element index="{position}" format="{scan_format}"/>')
        parts += [f'<attribute name="{name}"/>' for name in channel.attributes]
        parts.append("</channel>")
    parts += [f'<attribute name="{name}"/>' for name in device.values[DEVICE]]
    parts += [f'<debug-attribute name="{name}"/>' for name in device.values[DEBUG]]
    return "".join(parts) + "</device>"
