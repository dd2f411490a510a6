"""What a user stored with a release opens whole, and seeded results stay what they were."""

import csv
import json
import tomllib

import numpy as np
import pytest
from scipy.io import loadmat

from bs_node.api import load_scenario, sweep
from bs_node.check.baseline import read_baseline
from bs_node.recording.export import export_csv
from bs_node.recording.reader import Recording
from bs_node.recording.replay import MODEL
from bs_node.recording.rerun import Rerun
from bs_node.recording.verify import verify
from bs_node.scenario.loading import to_document
from bs_node.study.export import to_csv
from hardware.array.codebook_file import read_codebook
from hardware.phaser.calibration import read_calibration
from tests.golden import VERSION_1

SWEEPS = json.loads((VERSION_1 / "sweeps.json").read_text())
RECORDINGS = pytest.mark.parametrize(
    "name", ["paper", "one_bit", "power", "iq_loaded", "tracking", "race", "tabulated"]
)


def holds(now, stored):
    """Whether ``now`` has all that ``stored`` has, at any depth."""
    if isinstance(stored, dict):
        return all(key in now and holds(now[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(now) == len(stored) and all(map(holds, now, stored))
    return now == stored


@RECORDINGS
def test_a_recording_exports_every_stored_number(name, tmp_path):
    folder = VERSION_1 / "recordings" / name
    recording = Recording(folder)

    assert recording.warnings() == []
    for path, table in zip(export_csv(recording, tmp_path), ("slots", "rounds"), strict=True):
        stored = np.load(folder / f"{table}.npy")
        rows = list(csv.DictReader(path.read_text().splitlines()))
        for column in set(stored.dtype.names) - {"verdict"}:
            exported = np.array([row[column] or "nan" for row in rows], float)
            np.testing.assert_array_equal(exported.astype(stored.dtype[column]), stored[column])


@RECORDINGS
def test_a_recording_verifies(name):
    recording = Recording(VERSION_1 / "recordings" / name)

    found = verify(recording, MODEL)

    assert found.passed
    assert found.rows_checked == len(recording)
    assert found.checkpoints_checked > 0
    assert found.other_beams <= 2  # rounding may break a tie the other way


@RECORDINGS
def test_a_replay_can_start_from_each_stored_checkpoint(name):
    recording = Recording(VERSION_1 / "recordings" / name)

    assert recording.checkpoints.rows
    for place in range(len(recording.checkpoints.rows)):
        rerun, stored = Rerun(recording, MODEL), recording.checkpoint(place)
        rerun.restore(stored)
        for (lane, ue), track in rerun.tracks.items():
            if (key := f"lane{lane}.ue{ue}.posterior") in stored:
                np.testing.assert_array_equal(track.search.bin_mass, stored[key])


@pytest.mark.parametrize("case", SWEEPS, ids=lambda case: f"{case['preset']} {case['set']}")
def test_a_seeded_sweep_gives_its_released_numbers(case):
    """The robust model is single precision, so another processor may turn a few rounds."""
    released, n_trials = case["result"], case["trials"]
    result = sweep(load_scenario(case["preset"], case["set"]), trials=n_trials, workers=1)[0]

    assert set(result) >= set(released)
    for field in ("miss_rate", "bin_error_rate", "lock_rate", "mean_confidence", "tracked_rate"):
        assert result[field] == pytest.approx(released[field], abs=2.1 / n_trials), field
    for field, share in (("mean_slots", 0.005), ("spectral_efficiency", 0.01)):
        assert (result[field] or 0) == pytest.approx(released[field] or 0, rel=share), field


def test_a_sweeps_csv_keeps_its_columns_and_numbers():
    results = sweep(load_scenario("paper"), {"channel.snr_db": [-5, 0]}, trials=200, workers=1)
    released = csv.DictReader((VERSION_1 / "sweep.csv").read_text().splitlines())

    for row, stored in zip(csv.DictReader(to_csv(results).splitlines()), released, strict=True):
        assert row.pop("measurement") == stored.pop("measurement")
        for column in stored.keys() - {"seconds"}:
            value, expected = (float(each[column] or "nan") for each in (row, stored))
            assert value == pytest.approx(expected, nan_ok=True), column


def test_a_scenario_keeps_every_value():
    path = VERSION_1 / "scenario.toml"

    assert holds(to_document(load_scenario(path)), tomllib.loads(path.read_text()))


def test_a_calibration_keeps_every_value():
    path = VERSION_1 / "calibration.json"

    assert holds(read_calibration(path).to_document(), json.loads(path.read_text()))


@pytest.mark.parametrize("name", ["codebook.csv", "codebook.mat"])
def test_a_codebook_keeps_its_weights(name):
    stored = loadmat(VERSION_1 / "codebook.mat")["weights"]

    np.testing.assert_allclose(read_codebook(VERSION_1 / name, 14, 8), stored, atol=1e-15)


def test_a_kits_check_result_serves_as_a_baseline():
    path = VERSION_1 / "check_kit.json"
    stored = json.loads(path.read_text())["positions"][0]

    position = read_baseline(path, load_scenario("phaser", {"check.angle_deg": 20}).check)[20]

    assert position.elements.snr_db == stored["elements"]["snr_db"]
    assert position.wavefront.phase_deg == stored["wavefront"]["phase_deg"]
