"""The pytest plugin behind ``make quick``, which leaves out the slow tests.

A test is slow if it is in tests/system, if it runs the ``hiepm`` command, or if tests/slow.txt
lists it. A new test is therefore quick until it is found otherwise: each run ends by naming those
that took too long, in the form that the list takes.
"""

import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.support.processes import command_line

LIMIT_S = 1.5
"""For a test function, with all its parameters together."""
SLOW_LIST = Path(__file__).parents[1] / "slow.txt"

_seconds = Counter()


def pytest_configure():
    sys.addaudithook(_skip_at_a_command)


def _skip_at_a_command(event, arguments):
    if event == "subprocess.Popen" and arguments[1][:3] == command_line():
        pytest.skip("it runs the hiepm command")


def pytest_ignore_collect(collection_path, config):
    name = collection_path.relative_to(config.rootpath).as_posix()
    return True if name in {"tests/system", *_listed()} else None


def pytest_collection_modifyitems(config, items):
    listed = _listed()
    config.hook.pytest_deselected(items=[i for i in items if _function(i.nodeid) in listed])
    items[:] = [item for item in items if _function(item.nodeid) not in listed]


def pytest_runtest_logreport(report):
    if not report.nodeid.startswith("tests/golden/"):  # what was released is worth its time
        _seconds[_function(report.nodeid)] += report.duration


def pytest_terminal_summary(terminalreporter):
    if slow := [(name, seconds) for name, seconds in _seconds.items() if seconds > LIMIT_S]:
        terminalreporter.section("slow: if so again on an idle machine, add to tests/slow.txt")
        for name, seconds in slow:
            terminalreporter.line(f"{name}  # {seconds:.1f} s")


def _listed():
    return {line.partition("#")[0].strip() for line in SLOW_LIST.read_text("utf-8").splitlines()}


def _function(node_id):
    return node_id.partition("[")[0]
