import shutil

import pytest

from bs_node.station import recording_controller
from tests.recording.making import VERSION_1


@pytest.fixture(autouse=True)
def _checkpoint_at_every_poll(monkeypatch):
    monkeypatch.setattr(recording_controller, "_CHECKPOINT_S", 0.0)


@pytest.fixture
def copy(tmp_path):
    """A copy of the kept recording, to damage."""
    return shutil.copytree(VERSION_1, tmp_path / "copy")
