import shutil

import pytest

from bs_node.station import taping
from tests.recording.making import VERSION_1


@pytest.fixture(autouse=True)
def _checkpoint_at_every_poll(monkeypatch):
    monkeypatch.setattr(taping, "_CHECKPOINT_S", 0.0)


@pytest.fixture
def copy(tmp_path):
    """A copy of the kept recording, to damage."""
    return shutil.copytree(VERSION_1, tmp_path / "copy")
