"""A recording that has changed since it was written says so."""

import shutil

import numpy as np
import pytest

from bs_node.recording.reader import Recording
from bs_node.recording.tables import table_header
from bs_node.station import recording_controller
from tests.recording.making import record, tape


@pytest.fixture(scope="module")
def _whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recording_controller, "_CHECKPOINT_S", 0.0)
        record(folder)
    return folder


@pytest.fixture
def new(_whole, tmp_path):
    return shutil.copytree(_whole, tmp_path / "new")


@pytest.fixture(params=["new", "copy"])
def either(request):
    """A recording with checksums, and one from the release that kept none."""
    return request.getfixturevalue(request.param)


def told(folder):
    return "\n".join(Recording(folder).warnings())


def test_a_whole_one_says_nothing_even_after_a_windows_editor(new):
    assert told(new) == ""
    for name in ("events.jsonl", "setups/0000.json", "checksums.json"):
        text = (new / name).read_bytes()
        (new / name).write_bytes(b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n") + b"\r\n")

    assert told(new) == ""


@pytest.mark.parametrize("name", ["slots.npy", "rounds.npy"])
def test_one_flipped_bit_anywhere_in_a_table_is_told(new, name):
    whole = (new / name).read_bytes()
    first = len(whole) - np.load(new / name).nbytes
    for place in np.random.default_rng(0).integers(first, len(whole), 20):
        (new / name).write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])

        assert f"{name} is damaged" in told(new)


def test_edited_settings_are_told(new):
    path = new / "setups/0000.json"
    path.write_bytes(path.read_bytes().replace(b'"slots": 12', b'"slots": 13'))

    assert "setups/*.json is damaged or was edited" in told(new)


@pytest.mark.parametrize("name", ["slots.npy", "rounds.npy"])
def test_a_zeroed_tail_is_left_out_and_told(either, name):
    rows, whole = np.load(either / name), (either / name).read_bytes()
    n_bytes = 5 * rows.itemsize + 11
    (either / name).write_bytes(whole[:-n_bytes] + bytes(n_bytes))

    kept = getattr(Recording(either), name.removesuffix(".npy"))

    assert kept.tobytes() == rows[:-6].tobytes()
    assert f"{name} ends in zeros, so its last 6 rows are left out" in told(either)


def test_lost_rounds_are_told(either):
    dtype = np.load(either / "rounds.npy").dtype
    (either / "rounds.npy").write_bytes(table_header(dtype, 0))

    assert "rounds.npy has" in told(either)
    assert "lost" in told(either)


def test_zeros_in_the_middle_are_told(either):
    slots = np.load(either / "slots.npy", mmap_mode="r+")
    slots[100:110] = np.zeros((), slots.dtype)
    slots.flush()

    assert "slots.npy is damaged: row 100" in told(either)


def test_a_folder_whose_name_is_not_utf_8_takes_a_recording(tmp_path):
    folder = tmp_path / "caf\udce9"
    with tape() as made:
        made.start(folder)
        made.run(30)
        assert made.recording.state().folder.endswith(r"caf\xe9")

    assert (len(Recording(folder)), told(folder)) == (30, "")
