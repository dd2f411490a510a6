"""Output that cannot be written. A disk that fills under a recording is with the recordings."""

import os
import subprocess
import sys

import pytest

from tests.support.processes import ANY_PORTS, PATIENCE_S, command_line, hiepm
from tests.support.viewing import SMALL

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")

RUN = ["run", *SMALL, *ANY_PORTS, "--rounds=3"]
BUFFERED = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
NO_BYTECODE = {"PYTHONDONTWRITEBYTECODE": "1"}  # Python would leave its own files cut short


def with_full(stream, *arguments):
    with open("/dev/full", "w") as full:
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, stream: full}
        line = command_line(*arguments)
        return subprocess.run(line, **streams, env=BUFFERED, text=True, timeout=PATIENCE_S)


def no_room():
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50))


def test_results_that_cannot_be_written_are_an_error():
    done = with_full("stdout", "presets")

    assert done.returncode == 2
    assert done.stderr.count("\n") == 1
    assert "No space left on device" in done.stderr


def test_a_log_that_cannot_be_written_does_not_end_the_run():
    done = with_full("stderr", *RUN)

    assert done.returncode == 0
    assert done.stdout.split()[:2] == ["rounds", "3"]


@pytest.mark.parametrize(
    "arguments",
    [
        ["keys", "new"],
        [*RUN, "--record=new"],
        ["codebook", *SMALL, "--out=old.csv"],
        ["check", *SMALL, "--set=check.max_mean_slots=99", "--out=.", "--junit=old.csv"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_nothing_is_left_half_written_and_the_old_file_stays(tmp_path, arguments):
    (tmp_path / "old.csv").write_text("old")
    assert hiepm(*RUN).returncode == 0  # so that the compiler has nothing to write

    done = hiepm(*arguments, cwd=tmp_path, preexec_fn=no_room, env=os.environ | NO_BYTECODE)

    assert done.returncode == 2
    assert "File too large" in done.stderr
    files = {path.name: path.read_text() for path in tmp_path.rglob("*") if path.is_file()}
    # A check first sets its old results aside, so that none is taken for tonight's.
    assert files == {"old.csv.previous" if arguments[0] == "check" else "old.csv": "old"}
