"""A child process that runs blocks. It ends as soon as its standard input does.

Unlike ``multiprocessing``, this neither forks a threaded process nor runs the user's script a
second time, and the child does not outlive a parent that is killed.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from dataclasses import replace
from typing import Any

from bs_node.scenario.types import Scenario
from bs_node.study.blocks import BlockResult, run_block

_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    f"from {__name__} import serve; serve()"
)


class WorkerProcess:
    """The parent's end. Only one thread may use it, but any may ``kill`` it."""

    def __init__(self) -> None:
        self._process: Any = None
        with contextlib.suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # Ctrl-C is for the parent to act on
            )
        self.is_working = self._process is not None

    def run(self, scenario: Scenario, trials: range) -> BlockResult | None:
        """Return a block's result, or None if the process has failed, now or before."""
        if not self.is_working:
            return None
        try:
            pickle.dump((scenario, trials), self._process.stdin)
            self._process.stdin.flush()
            return replace(pickle.load(self._process.stdout), ended_s=time.perf_counter())
        except (OSError, EOFError, pickle.UnpicklingError):
            self.is_working = False
            return None

    def kill(self) -> None:
        """End the process now."""
        if self._process is not None:
            self._process.kill()

    def close(self) -> None:
        """End the process, and wait until it is gone."""
        if self._process is not None:
            with contextlib.suppress(OSError), self._process:
                self._process.kill()


def serve() -> None:
    """Answer each block on standard input. On any failure just end: the parent will meet it too."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a policy may print
    jobs: queue.SimpleQueue[tuple[Scenario, range]] = queue.SimpleQueue()
    threading.Thread(target=_read_jobs, args=(jobs,), daemon=True).start()
    try:
        while True:
            pickle.dump(run_block(*jobs.get()), answers)
            answers.flush()
            sys.stdout.flush()
    finally:
        os._exit(1)


def _read_jobs(jobs: queue.SimpleQueue[tuple[Scenario, range]]) -> None:
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
