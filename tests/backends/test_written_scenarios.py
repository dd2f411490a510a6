"""The files of ``emulate --out`` and ``setup`` behave as ones written by hand."""

import pytest

from bs_node.backends.emulator import Emulation
from bs_node.cli.commands import emulate
from bs_node.cli.commands.demo import demo_scenario
from bs_node.scenario.editing import ScenarioFile
from bs_node.scenario.loading import load_scenario

ANY_PORTS = ["emulator.phaser_port=0", "emulator.pluto_port=0", "network.world=tcp://127.0.0.1:0"]


@pytest.fixture
def emulated(tmp_path, monkeypatch):
    """Run ``emulate --out`` up to where it would serve, and return its file, which must load."""
    served = []
    monkeypatch.setattr(Emulation, "serve", lambda emulation: served.append(emulation.scenario))

    def write(source, *assignments):
        file = tmp_path / "emulated.toml"
        emulate.command(source, [*ANY_PORTS, *assignments], out=file)
        assert load_scenario(file) == served[-1]
        return str(file)

    return write


def choices(file):
    search = demo_scenario(file, []).search
    return search.stop, search.remember_level, search.track


@pytest.mark.parametrize("preset", ["phaser", "lab"])
def test_a_demo_of_an_emulators_file_has_the_demos_defaults(emulated, preset):
    assert choices(emulated(preset)) == ("variable", True, True)


def test_an_emulators_file_keeps_what_was_stated_even_at_its_default(emulated, tmp_path):
    mine = tmp_path / "mine.toml"
    mine.write_text('preset = "room"\nsearch.slots = 28\nsearch.paths = 1\nchannel.paths = []\n')
    file = emulated(str(mine), "search.track=false", "search.remember_level=false")
    assert choices(file) == ("fixed", False, False)


def test_setup_writes_only_its_own_keys_and_keeps_a_list_that_clears_the_presets(tmp_path):
    path = tmp_path / "kit.toml"
    path.write_text('preset = "room"\nchannel.paths = []\n')
    file = ScenarioFile(path, "phaser")
    file.change({"seed": 2})
    file.save()

    assert not load_scenario(path).channel.paths
    assert choices(str(path))[:2] == ("variable", True)
