"""A limit on clock time that holds wherever the main thread is, even in a user's own code."""

import signal
import threading
from typing import Self

from bs_node.station.interrupts import interrupt_main

_AGAIN_S = 15.0  # longer than closing a frozen kit takes


class TimeLimit:
    """Raises ``KeyboardInterrupt`` once the time is up. ``expired`` tells that from Ctrl-C."""

    def __init__(self, seconds: float) -> None:
        self.expired = False
        self._seconds, self._over = seconds, threading.Event()

    def __enter__(self) -> Self:
        # Python leaves the signal ignored in a script that a shell started in the background.
        self._was_ignored = signal.getsignal(signal.SIGINT) == signal.SIG_IGN
        if self._was_ignored:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._over.set()
        if self._was_ignored:
            signal.signal(signal.SIGINT, signal.SIG_IGN)

    def _watch(self) -> None:
        while not self._over.wait(_AGAIN_S if self.expired else self._seconds):
            self.expired = True
            interrupt_main()
