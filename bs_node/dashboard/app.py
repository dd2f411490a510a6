"""Running the window as a process, or taking one picture of it."""

import contextlib
import signal
import time
from collections.abc import Iterator
from pathlib import Path

from PySide6.QtWidgets import QApplication

from bs_node.dashboard.window import Window
from hardware.errors import InputError, PeerError
from hardware.sockets import Sockets

_SNAPSHOT_PATIENCE_S = 30.0
_ROUND_PATIENCE_S = 10.0


def run_window(
    sockets: Sockets, address: str, *, theme: str, size: tuple[int, int], snapshot: Path | None
) -> None:
    """Show the window until it is closed or interrupted, or until the snapshot is saved."""
    app = QApplication(["hiepm"])
    window = Window(sockets, address, theme)
    window.resize(*size)
    window.show()
    started_s = time.monotonic()
    if snapshot is not None:
        window.timer.timeout.connect(lambda: _is_worth_a_picture(window, started_s) and app.quit())
    with _signals_quit(app):
        app.exec()
    window.timer.stop()
    if snapshot is not None:
        if window.model.status is None:
            raise PeerError(f"no base station at {address} (network.telemetry), so no snapshot")
        if not window.grab().save(str(snapshot), "PNG"):
            raise InputError(f"cannot write {snapshot}")


def _is_worth_a_picture(window: Window, started_s: float) -> bool:
    """Wait for the end of a round, but not for long."""
    frame, waited_s = window.frame, time.monotonic() - started_s
    if frame.status is None:
        return waited_s > _SNAPSHOT_PATIENCE_S
    if frame.status.race is not None:
        return frame.status.race.n_heats > 0 or waited_s > _ROUND_PATIENCE_S
    drawn = frame.trace is not None and frame.beam is not None
    ended = frame.trace is not None and (
        frame.tracking or frame.paused or frame.trace.result is not None
    )
    return (drawn and ended) or waited_s > _ROUND_PATIENCE_S


@contextlib.contextmanager
def _signals_quit(app: QApplication) -> Iterator[None]:
    """Qt's loop would swallow the KeyboardInterrupt that these signals raise elsewhere."""
    numbers = [getattr(signal, name, None) for name in ("SIGINT", "SIGTERM", "SIGHUP")]
    handlers = {
        number: signal.signal(number, lambda *_: app.exit())
        for number in numbers
        if number is not None and signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
