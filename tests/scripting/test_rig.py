"""Steering, reading and reconfiguring an open ``Aligner``, and the commands as functions."""

import csv
import itertools
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bs_node.api import Aligner, EmulatedRig, InputError, check, load_scenario, open_recording
from bs_node.recording.export import export_csv
from bs_node.recording.reader import Recording
from tests.check.checks import simulated
from tests.golden import VERSION_1

PERFECT = {"channel.angle_deg": 0, "channel.phase_error_deg": 0, "channel.gain_error_db": 0}


@pytest.fixture
def aligner():
    with Aligner(simulated(PERFECT)) as opened:
        yield opened


def test_a_steered_beam_reads_the_array_factor(aligner):
    for angle_deg in (0, 8, 22):
        step = np.pi * np.sin(np.deg2rad(angle_deg))
        gain = 8 * (np.sinc(4 * step / np.pi) / np.sinc(step / 2 / np.pi)) ** 2
        aligner.steer(angle_deg)
        assert aligner.read_power_db(200) == pytest.approx(25 + 10 * np.log10(gain), abs=0.2)

    aligner.steer(weights=[1, -1] * 4)  # a null, which leaves the noise
    assert aligner.read_power_db(2000) == pytest.approx(0, abs=0.4)


def test_settings_change_on_the_open_front_end_and_a_refused_change_makes_none(aligner):
    aligner.steer(30)
    aligner.configure({"search.bins": 32, "channel.angle_deg": 30, "channel.snr_db": 15})
    with pytest.raises(InputError, match="cannot back the signal off"):
        aligner.configure({"search.bins": 8, "radio.back_off_snr_db": 5})

    found = aligner.align()
    assert (len(found.posterior), found.true_angle_deg) == (32, pytest.approx(30))
    assert aligner.read_power_db(200) == pytest.approx(15 + 9.03, abs=0.2)


def test_a_tracker_keeps_its_user_and_align_draws_a_new_one():
    with Aligner(simulated()) as aligner:
        tracked = {found.true_angle_deg for found in itertools.islice(aligner.track(), 3)}
        drawn = {aligner.align().true_angle_deg for _ in range(3)}

    assert (len(tracked), len(tracked | drawn)) == (1, 4)


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda aligner: aligner.read_power_db(), "call steer first"),
        (lambda aligner: aligner.steer(), "either an angle or weights"),
        (lambda aligner: aligner.steer(120), "from -90 to 90"),
        (lambda aligner: aligner.steer(np.ones(8)), "weights="),
        (lambda aligner: aligner.steer(weights=[1, 1]), r"need \(8,\)"),
        (lambda aligner: aligner.track(ue=1), "no UE 1"),
        (lambda aligner: aligner.configure({"array.elements": 4}), "make a new Aligner"),
        (lambda aligner: aligner.configure({"search.slot": 4}), "search.slots"),
    ],
)
def test_a_misuse_names_its_cause(aligner, misuse, cause):
    with pytest.raises(InputError, match=cause):
        misuse(aligner)


def test_an_emulated_rig_takes_faults_and_refuses_nonsense():
    with EmulatedRig(load_scenario("phaser", {"radio.carrier_hz": 10.4071e9})) as rig:
        with pytest.raises(InputError, match="angle_deg"):
            rig.move(200)
        rig.move(np.float64(0))
        with Aligner(rig.scenario) as aligner:
            aligner.steer(weights=np.eye(8)[1])
            before_db = aligner.read_power_db()
            rig.fault("dead=2")
            assert aligner.read_power_db() < before_db - 20
    with pytest.raises(InputError, match="closed"):
        rig.move(0)


def test_check_writes_what_it_returns_and_leaves_nothing_old_when_refused(tmp_path):
    scenario = simulated({"check.max_mean_slots": 28, "check.rounds": 5})

    outcome = check(scenario, out=tmp_path / "good")

    assert json.loads((tmp_path / "good/result.json").read_text())["started"] == outcome.started
    assert check(scenario, baseline=tmp_path / "good", out=tmp_path / "night").passed
    with ThreadPoolExecutor() as pool, pytest.raises(InputError, match="main thread"):
        pool.submit(check, scenario, out=tmp_path / "night").result()
    assert {file.suffix for file in (tmp_path / "night").iterdir()} == {".previous"}


def test_a_released_recording_opens_with_the_columns_of_its_export(tmp_path):
    folder = VERSION_1 / "recordings/race"

    run = open_recording(str(folder))

    files = export_csv(Recording(folder), tmp_path)
    for table, file in zip((run.slots, run.rounds), files, strict=True):
        rows = list(csv.DictReader(file.read_text().splitlines()))
        assert list(table)[: len(rows[0])] == list(rows[0])
        assert table["beam"].tolist() == [int(row["beam"]) for row in rows]
    assert run.rounds["verdict"].tolist() == [row["verdict"] for row in rows]
    assert run.scenario["array"]["elements"] == 8
