"""A word of explanation when start-up takes long."""

import time
from contextlib import AbstractContextManager

from numba.core import event

from bs_node.cli.options import say

_REMINDER_S = 30


class _CompileNotice(event.Listener):
    start_s: float | None = None
    n_reminders = 0

    def on_start(self, happening: object) -> None:
        if self.start_s is None:
            self.start_s = time.monotonic()
            say("Compiling the search. This takes up to a minute, once; later starts are quick.")
        elif (seconds := time.monotonic() - self.start_s) // _REMINDER_S > self.n_reminders:
            self.n_reminders = int(seconds // _REMINDER_S)
            say(f"Still compiling ({seconds:.0f} s so far).")

    def on_end(self, happening: object) -> None:
        pass


def explain_compiling() -> AbstractContextManager[object]:
    """Say so if numba has to compile inside this block instead of loading its cache."""
    return event.install_listener("numba:compile", _CompileNotice())
