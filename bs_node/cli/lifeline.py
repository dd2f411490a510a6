"""Lets a child process stop, as on Ctrl-C, when its parent closes its standard input or dies."""

import _thread
import os
import threading

LIFELINE_VARIABLE = "HIEPM_LIFELINE"


def watch_lifeline() -> None:
    """Start watching if the parent asked for it. The thread sleeps in a read, and costs nothing."""
    if os.environ.pop(LIFELINE_VARIABLE, None):
        threading.Thread(target=_interrupt_at_end_of_input, daemon=True).start()


def _interrupt_at_end_of_input() -> None:
    while os.read(0, 64):
        pass
    _thread.interrupt_main()
