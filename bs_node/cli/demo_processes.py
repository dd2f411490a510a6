"""Child ``hiepm`` processes that end with the demo, however it ends."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

from bs_node.cli.lifeline import LIFELINE_VARIABLE
from hardware.support.errors import HiepmError

_GRACE_S = 5.0
_POLL_S = 0.05

Child = subprocess.Popen[bytes]


class ChildFailed(HiepmError):
    """A child ended too soon. It has printed its own reason, and its exit status is passed on."""

    def __init__(self, child: Child) -> None:
        name = child.args[3] if isinstance(child.args, list) else "a process"
        super().__init__(f"the demo stopped because `hiepm {name}` ended")
        self.exit_status = 2 if child.returncode == 2 else 3


class Children:
    """Starts children, and stops them in reverse order.

    Each holds a pipe from this process as its lifeline, so it also stops if this one is killed.
    """

    def __init__(self) -> None:
        self._children: list[Child] = []

    def start(self, *arguments: str, quiet: bool = False) -> Child:
        """Start ``hiepm`` with these arguments. ``quiet`` discards its standard output."""
        child = subprocess.Popen(
            [sys.executable, "-m", "bs_node", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL if quiet else None,
            env=os.environ | {LIFELINE_VARIABLE: "1"},
            # Ctrl-C then reaches this process alone, which stops the others in order.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._children.append(child)
        return child

    def read_addresses(self, path: Path) -> dict[str, str]:
        """Wait for a child to write its ``--addresses`` file, and return the content."""
        while not path.exists():
            for child in self._children:
                if child.poll() is not None:
                    raise ChildFailed(child)
            time.sleep(_POLL_S)
        return dict(json.loads(path.read_text(encoding="utf-8")))

    def wait(
        self, may_finish: Sequence[Child], seconds: float, until: Callable[[], bool] = lambda: False
    ) -> None:
        """Return after ``seconds``, once ``until()``, or when one of ``may_finish`` ends well."""
        end_s = time.monotonic() + seconds
        while time.monotonic() < end_s and not until():
            for child in self._children:
                if child.poll() == 0 and child in may_finish:
                    return
                if child.returncode is not None:
                    raise ChildFailed(child)
            time.sleep(_POLL_S)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # a second Ctrl-C must not cut in
        for child in reversed(self._children):
            with contextlib.suppress(OSError):
                if child.stdin is not None:
                    child.stdin.close()
            try:
                child.wait(_GRACE_S)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
        signal.signal(signal.SIGINT, handler)
