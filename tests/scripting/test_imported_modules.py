"""A class that the script already has is used as it stands, however a scenario names it."""

import importlib
import subprocess
import sys

import pytest

from bs_node.api import Aligner, load_scenario, sweep
from bs_node.scenario.user_code import is_from_script
from bs_node.study.blocks import block_size

COUNTING = """
from bs_node.api import Policy
slots = []
class Counting(Policy):
    def choose(self, posterior):
        slots.append(1)
        return 0
"""
SMALL = {"array.elements": 8, "search.bins": 16, "search.slots": 3}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The script's folder, which is also the working one."""
    (tmp_path / "lab").mkdir()
    for file in ("counting.py", "lab/__init__.py", "lab/counting.py"):
        (tmp_path / file).write_text(COUNTING)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for name in ("counting", "lab", "lab.counting"):
        sys.modules.pop(name, None)


def align(scenario):
    with Aligner(scenario) as aligner:
        aligner.align()


@pytest.mark.parametrize("in_a_file", [False, True])
@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("counting", "counting"),
        ("counting", "counting.py"),
        ("counting", "lab/../counting.py"),
        ("lab", "lab"),
        ("lab.counting", "lab.counting"),
    ],
)
def test_an_imported_module_keeps_its_state(folder, monkeypatch, module, source, in_a_file):
    imported = importlib.import_module(module)
    if in_a_file:
        (folder / "a.toml").write_text(f'preset = "paper"\nsearch.policy = "{source}:Counting"')
        monkeypatch.chdir(folder / "lab")
        align(load_scenario(folder / "a.toml", SMALL))
    else:
        align(load_scenario("paper", SMALL | {"search.policy": f"{source}:Counting"}))

    assert len(imported.slots) == 3


def test_a_module_of_the_same_name_from_elsewhere_is_not_taken_for_it(folder):
    imported = importlib.import_module("counting")
    align(load_scenario("paper", SMALL | {"search.policy": "lab/counting.py:Counting"}))

    assert imported.slots == []
    assert not is_from_script("lab/counting.py:Counting")


def test_a_sweep_runs_every_trial_where_the_state_is(folder, monkeypatch):
    imported = importlib.import_module("counting")
    scenario = load_scenario("paper", SMALL | {"search.policy": "counting:Counting"})
    trials = 6 * block_size(scenario)
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("it started a process"))

    sweep(scenario, trials=trials, workers=2)

    assert len(imported.slots) == 3 * trials


def test_the_running_script_is_not_run_again_by_any_of_its_names(folder):
    ending = f"""
from bs_node.api import Aligner, load_scenario
for source in ("__main__", "script", "script.py"):
    with Aligner(load_scenario("paper", {SMALL} | {{"search.policy": source + ":Counting"}})) as a:
        a.align()
    print(len(slots))
"""
    (folder / "script.py").write_text(COUNTING + ending)
    assert subprocess.check_output([sys.executable, "script.py"]).split() == [b"3", b"6", b"9"]
