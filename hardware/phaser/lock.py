"""Keeps a second program on this machine from resetting a kit that a first is using.

A claim is a locked file in the temporary folder. The system drops the lock when its process ends,
however it ends, so there is never a stale one to remove.
"""

import contextlib
import logging
import os
import re
import socket
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from hardware.support.errors import PeerError

_IIOD_PORT = 30431
_log = logging.getLogger(__name__)


def device_name(uri: str) -> str:
    """Return one name for the ways of writing a device's address."""
    if match := re.fullmatch(r"ip:\[?(.+?)\]?(?::(\d+))?", uri):
        host = match[1].lower()
        with contextlib.suppress(OSError, UnicodeError):  # connecting will say what is wrong
            host = socket.gethostbyname(host)
        uri = f"{host}:{int(match[2] or _IIOD_PORT)}"
    return re.sub(r"[^\w.]", "-", uri)


@contextlib.contextmanager
def claimed(*uris: str | None) -> Iterator[None]:
    """Hold each device for this process, or raise ``PeerError`` if another holds one."""
    with contextlib.ExitStack() as held:
        for name, uri in {device_name(uri): uri for uri in uris if uri}.items():
            try:
                held.enter_context(_locked(Path(tempfile.gettempdir(), f"hiepm-{name}.lock")))
            except (BlockingIOError, FileExistsError):
                raise PeerError(
                    f"the kit at {uri} is in use by another hiepm on this machine, and was left "
                    "alone. Stop that run, demo, calibrate or doctor first"
                ) from None
            except OSError as error:
                _log.warning("warning: cannot lock %s against a second program: %s.", uri, error)
        yield


if sys.platform == "win32":

    @contextlib.contextmanager
    def _locked(path: Path) -> Iterator[None]:
        descriptor = os.open(path, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)  # deleted on closing
        try:
            yield
        finally:
            os.close(descriptor)

else:
    import fcntl

    @contextlib.contextmanager
    def _locked(path: Path) -> Iterator[None]:
        while True:
            # Linux refuses O_CREAT on another user's file here, so creating is a step of its own.
            with contextlib.suppress(FileExistsError):
                os.close(os.open(path, os.O_CREAT | os.O_EXCL, 0o644))
            with contextlib.ExitStack() as opened:
                try:
                    descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
                    opened.callback(os.close, descriptor)
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    if not os.path.samestat(os.fstat(descriptor), path.stat()):
                        continue
                except FileNotFoundError:  # its last holder has just removed it
                    continue
                try:
                    yield
                finally:
                    with contextlib.suppress(OSError):
                        path.unlink()
                return
