"""A process that does slow computation, so that the slot loop does not.

A thread would stall the loop for milliseconds at a time, and so would a pool's threads as they
moved its results. Jobs and results are therefore files in a private folder, and the loop only
looks to see whether one has appeared.
"""

import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hardware.support.errors import HiepmError, PeerError
from hardware.support.process import start_module


class Worker:
    """Runs one job at a time. The process starts with the first, and again if it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._folder: Path | None = None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Start ``function(*arguments)``, which must not return None."""
        try:
            if self._process is None or self._folder is None or self._process.poll() is not None:
                self.close()
                self._folder = Path(tempfile.mkdtemp(prefix="hiepm-worker-"))
                self._process = start_module(__name__, str(self._folder), stdin=subprocess.PIPE)
            (self._folder / "job").write_bytes(pickle.dumps((function, arguments), protocol=5))
            assert self._process.stdin is not None
            os.write(self._process.stdin.fileno(), b"\n")
        except (OSError, pickle.PicklingError, TypeError, AttributeError) as error:
            raise PeerError(f"cannot hand the work to a worker process: {error}") from None

    def result(self) -> Any:
        """Return the job's result, or None while it runs. Raises ``HiepmError`` if it failed."""
        assert self._process is not None
        assert self._folder is not None
        path = self._folder / "result"
        if not path.exists():
            if self._process.poll() is not None:
                self.close()
                raise PeerError("the worker process ended before it had finished; try again")
            return None
        with path.open("rb") as file:
            result = pickle.load(file)
        path.unlink()
        if isinstance(result, HiepmError):
            raise result
        return result

    def close(self) -> None:
        """End the process, whatever it is doing."""
        if self._process is not None:
            self._process.kill()
            self._process.communicate()
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)
        self._process = self._folder = None


def _watch_input(jobs: queue.SimpleQueue[bytes], folder: Path) -> None:
    """Each byte announces a job. The input ends if the station is killed."""
    while signal := os.read(0, 1):
        jobs.put(signal)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _run_job(folder: Path) -> None:
    draft = folder / "draft"
    try:
        function, arguments = pickle.loads((folder / "job").read_bytes())
        draft.write_bytes(pickle.dumps(function(*arguments), protocol=5))
    except Exception as error:  # a refusal with its cause, where a traceback would help nobody
        cause = str(error) if isinstance(error, HiepmError) else f"the rebuild failed: {error!r}"
        draft.write_bytes(pickle.dumps(HiepmError(cause)))
    draft.replace(folder / "result")


def _serve(folder: Path) -> None:
    with suppress(AttributeError, OSError):
        os.nice(5)  # where cores are short, the slot loop comes first
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_watch_input, args=(jobs, folder), daemon=True).start()
    with suppress(OSError):  # a full disk; the station finds that this process has ended
        while jobs.get():
            _run_job(folder)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
