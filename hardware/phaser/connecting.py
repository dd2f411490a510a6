"""Opening pyadi-iio's objects, with the causes that pyadi-iio hides and what to do about them."""

import contextlib
import errno
import traceback
from collections.abc import Iterator
from typing import Any

from hardware.phaser.settings import Radio, check_uri
from hardware.support.errors import InputError, PeerError

SET_UP_TIMEOUT_S = 5.0
"""libiio's default, which ADI's scripts keep. The Pi gives a Pluto behind it only half."""
_INSTALL = (
    "Install libiio 0.x (Debian or Ubuntu: sudo apt install libiio0; conda: conda install -c "
    "conda-forge 'libiio-c<1'; Windows or macOS: ADI's libiio 0.26 installer), and its bindings "
    "with: pip install 'pylibiio>=0.25,<1'"
)
_ADVICE: dict[int | None, str] = {
    errno.ECONNREFUSED: "The host is there but its iiod is not. Check the port; if it is right, "
    "power-cycle the device, whose iiod may have died with an earlier client",
    errno.ETIMEDOUT: "Check power and cables, and that you can ping it. On macOS a Pluto on USB "
    "needs its network mode set to CDC-NCM",
}
_OTHERWISE = "Check the address, power and cables, and give the kit a minute to boot"


def require_uris(radio: Radio) -> None:
    """Refuse a scenario that does not say where both halves of the kit are."""
    missing = [f"radio.{key}" for key in ("phaser_uri", "pluto_uri") if getattr(radio, key) is None]
    if missing:
        raise InputError(
            f"this needs a kit, and {' and '.join(missing)} must say where it is. With the Pluto "
            "plugged into the Pi, pass --set radio.phaser_uri=ip:phaser.local --set "
            "radio.pluto_uri=ip:phaser.local:50901. With no kit, try: hiepm demo phaser --emulate"
        )


def libraries() -> tuple[Any, Any]:
    """Import and return ``adi`` and ``iio``, or raise ``PeerError`` with advice on installing."""
    try:
        import iio

        if iio.version[0] >= 1:
            raise PeerError(
                f"libiio is {iio.version[0]}.{iio.version[1]}, but 1.x reads ahead, so that a "
                f"capture would show an earlier beam. {_INSTALL}"
            )
        import adi
    # A missing library shows as any of these, and so do bindings of the wrong generation.
    except (ImportError, OSError, AttributeError, TypeError) as error:
        raise PeerError(f"cannot load libiio ({error}). {_INSTALL}") from None
    return adi, iio


@contextlib.contextmanager
def talking_to(what: str) -> Iterator[None]:
    """Turn what libiio and pyadi-iio raise, ``OSError`` or a bare ``Exception``, into ours."""
    try:
        yield
    except BaseException as error:
        # These frames hold libiio's buffer. It would keep the Pluto busy to a new connection, and
        # crash the process if it were collected after its context.
        traceback.clear_frames(error.__traceback__)
        if not isinstance(error, OSError) and type(error) is not Exception:
            raise
        if getattr(error, "errno", None) == errno.EBUSY:
            raise PeerError(f"{what} is busy. Close any other program that uses it") from None
        raise PeerError(f"lost {what}: {getattr(error, 'strerror', None) or error}") from None


def allow(context: Any, timeout_s: float) -> None:
    """Set how long each command to a device may take."""
    context.set_timeout(round(timeout_s * 1e3))


def open_context(uri: str | None, key: str, timeout_s: float) -> Any:
    """Connect to the one device that ``uri`` names. ``key`` is the setting it came from.

    Commands are allowed the time that setting up takes, or ``timeout_s`` if that is longer.
    """
    try:
        check_uri(uri or "", key)
    except ValueError as error:
        raise InputError(str(error)) from None
    try:
        context = libraries()[1].Context(uri)
        allow(context, max(timeout_s, SET_UP_TIMEOUT_S))
    except OSError as error:
        cause = error.strerror if error.errno else "no such host"
        advice = _ADVICE.get(error.errno, _OTHERWISE)
        raise PeerError(f"cannot connect to {uri} ({key}): {cause}. {advice}") from None
    return context


def open_phaser(radio: Radio) -> Any:
    """Connect to the Phaser's Pi, and refuse anything that is not a whole Phaser."""
    uri = radio.phaser_uri
    context = open_context(uri, "radio.phaser_uri", radio.timeout_s)
    if context.find_device("ad9361-phy") and not context.find_device("adf4159"):
        raise InputError(f"radio.phaser_uri ({uri}) is a Pluto. Are the URIs swapped?")
    found = set()
    for device in context.devices:
        found |= {device.name, device.label}
        if "label" in device.attrs:
            found.add(device.attrs["label"].value)
    missing = {"adf4159", "BEAM0", "BEAM1", "one-bit-adc-dac", "ad7291"} - found
    if missing:
        raise PeerError(
            f"{uri} (radio.phaser_uri) lacks {', '.join(sorted(missing))}. Check that the Phaser "
            "is powered and seated on the Pi, and that the Pi boots with the rpi-cn0566 overlay"
        )
    return context


def open_pluto(radio: Radio, own_uri: str | None = None, key: str = "radio.pluto_uri") -> Any:
    """Connect to the kit's Pluto, which needs two channels, or to a UE's own at ``own_uri``."""
    uri = own_uri or radio.pluto_uri
    context = open_context(uri, key, radio.timeout_s)
    converter = context.find_device("cf-ad9361-lpc")
    if converter is None or context.find_device("ad9361-phy") is None:
        if context.find_device("adf4159"):
            raise InputError(
                f"{key} ({uri}) is the Phaser's Pi. Are the URIs swapped? A Pluto plugged into "
                "the Pi is at the Pi's address with :50901 added"
            )
        raise InputError(f"{key} ({uri}) is not a Pluto: it has no AD9361")
    if own_uri is None and converter.find_channel("voltage3") is None:
        raise PeerError(
            f"the Pluto at {uri} has one channel, and the Phaser needs two. Update its firmware, "
            "log in to it, run 'fw_setenv attr_name compatible', 'fw_setenv attr_val ad9361', "
            "'fw_setenv compatible ad9361' and 'fw_setenv mode 2r2t', and reboot it"
        )
    return context
