"""Starts ``hiepm`` commands by forking a process that has already imported the product.

Importing costs a command some seconds, and the tests start hundreds. Each is still a process of
its own, with its own pid, pipes, signals and exit status.
"""

import atexit
import contextlib
import functools
import gc
import importlib
import os
import pickle
import runpy
import select
import signal
import socket
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

PRELOADED = (
    "adi",
    "bs_node.check.checking",
    "bs_node.cli.main",
    "bs_node.recording.replay",
    "bs_node.station.opening",
    "bs_node.study.drawing",
    "bs_node.study.sweep",
    "sim_backend.emulator.kit",
)
NUMBER = struct.Struct("q")


def start_up_settings():
    """Return the variables that only a new Python would heed."""
    return {k: v for k, v in os.environ.items() if k.startswith(("PYTHON", "LD_", "NUMBA"))}


class Forked:
    """A running command, with as much of ``Popen`` as the tests use. Its output is UTF-8 text."""

    def __init__(self, command_line, cwd=None):
        sys.audit("subprocess.Popen", command_line[0], command_line, cwd, None)
        self.args, self.returncode, self._reading = command_line, None, None
        (out, err, self._status), theirs = zip(os.pipe(), os.pipe(), os.pipe(), strict=True)
        request = pickle.dumps((command_line[3:], os.path.abspath(cwd or "."), dict(os.environ)))
        socket.send_fds(_server(), [request], theirs)
        for descriptor in theirs:
            os.close(descriptor)
        self.stdout, self.stderr = (os.fdopen(end, encoding="utf-8") for end in (out, err))
        self.pid = self._next_number()

    def _next_number(self):
        return NUMBER.unpack(os.read(self._status, NUMBER.size))[0]

    def wait(self, timeout=None):
        if self.returncode is None:
            if not select.select([self._status], [], [], timeout)[0]:
                raise subprocess.TimeoutExpired(self.args, timeout)
            self.returncode = self._next_number()
            os.close(self._status)
        return self.returncode

    def poll(self):
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.wait(0)
        return self.returncode

    def communicate(self, timeout=None):
        if self._reading is None:
            readers = ThreadPoolExecutor(2)
            self._reading = [readers.submit(pipe.read) for pipe in (self.stdout, self.stderr)]
            readers.shutdown(wait=False)
        if wait(self._reading, timeout).not_done:
            raise subprocess.TimeoutExpired(self.args, timeout)
        self.wait(timeout)
        self.stdout.close()
        self.stderr.close()
        return tuple(reading.result() for reading in self._reading)

    def send_signal(self, number):
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


@functools.cache
def _server():
    """Start the process that forks. It ends when the socket that this returns is closed."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        server = subprocess.Popen(
            [sys.executable, "-m", __name__, str(theirs.fileno())],
            cwd=Path(__file__).parents[2],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
        )
    atexit.register(server.wait)
    atexit.register(ours.close)
    return ours


def _preload():
    gc.disable()
    for name in PRELOADED:
        importlib.import_module(name)
    api = importlib.import_module("bs_node.api")
    api.Aligner(api.load_scenario("sim64", {"array.elements": 8, "search.bins": 16})).close()
    gc.freeze()
    gc.enable()


def _serve(requests):
    """Return, in a new process, for each request: its arguments, folder and environment."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while (received := socket.recv_fds(requests, 2**17, 3))[0]:
        request, (out, err, status), *_ = received
        if os.fork() == 0:  # this one only waits for the command, to report its exit status
            requests.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            if (pid := os.fork()) == 0:
                os.dup2(out, 1)
                os.dup2(err, 2)
                for descriptor in (out, err, status):
                    os.close(descriptor)
                return pickle.loads(request)
            os.close(out)
            os.close(err)
            os.write(status, NUMBER.pack(pid))
            with contextlib.suppress(BrokenPipeError):
                os.write(status, NUMBER.pack(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])))
            os._exit(0)
        for descriptor in (out, err, status):
            os.close(descriptor)
    sys.exit()


if __name__ == "__main__":
    _preload()
    sys.argv[1:], sys.path[0], environment = _serve(socket.socket(fileno=int(sys.argv[1])))
    os.chdir(sys.path[0])
    sys.stdout = sys.__stdout__ = os.fdopen(1, "w", closefd=False)
    sys.stderr = sys.__stderr__ = os.fdopen(2, "w", 1, errors="backslashreplace", closefd=False)
    os.environ.clear()
    os.environ.update(environment)
    runpy.run_module("bs_node", run_name="__main__", alter_sys=True)
