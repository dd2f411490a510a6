"""Freezing, killing and restarting each process in the middle of a round."""

import json
import signal
import sys

import psutil
import pytest

from bs_node.api import SetSpeed, subscribe
from tests.support.processes import PATIENCE_S, at, hiepm, wait_for
from tests.support.viewing import GENTLE, SMALL, gather, next_rounds, status_where

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")

# A round takes 3 s, which is longer than a station waits for a silent UE.
LONG_ROUNDS = [*SMALL, "--set=search.slots=300", "--set=timing.slot_us=10000"]
ONE_UE = [*LONG_ROUNDS, "--set=ue.0.angle_deg=26", "--set=channel.snr_db=20"]


def into_a_round(viewer):
    gather(viewer, lambda rows, results: (rows["slot"] == 20).any())


def until_let_go(viewer):
    status = status_where(viewer, lambda s: s.activity == "waiting" and not s.ues[0].pilot_on)
    return status.n_rounds


def acked_deg(ue):
    printed, told = ue.communicate(timeout=PATIENCE_S)
    assert ue.returncode == 0, told
    return json.loads(printed)[0]["angle_deg"]


def test_a_frozen_or_killed_ue_is_let_go_unscored_and_found_on_its_return(processes):
    _, addresses = processes.station(*ONE_UE)

    with subscribe(addresses["telemetry"]) as viewer:
        viewer.wait_for_status(PATIENCE_S)
        ue = processes.start("ue", *ONE_UE, *at(addresses), "--json")
        into_a_round(viewer)
        ue.kill()
        assert until_let_go(viewer) == 0

        ue = processes.start("ue", *ONE_UE, *at(addresses), "--json")
        into_a_round(viewer)
        ue.send_signal(signal.SIGSTOP)
        status_where(viewer, lambda status: status.activity == "running")
        assert until_let_go(viewer) == 0
        ue.send_signal(signal.SIGCONT)

        assert acked_deg(ue) == pytest.approx(26, abs=3)


def test_a_ue_and_a_dashboard_outlive_a_frozen_and_then_a_killed_station(processes):
    station, addresses = processes.station(*ONE_UE)
    dashboard = processes.start("dashboard", *at(addresses))

    with subscribe(addresses["telemetry"]) as viewer:
        first_run = viewer.wait_for_status(PATIENCE_S).run_id
        ue = processes.start("ue", *ONE_UE, *at(addresses), "--json")
        into_a_round(viewer)
        station.send_signal(signal.SIGSTOP)
        assert "Waiting" in ue.stderr.readline()
        station.send_signal(signal.SIGCONT)
        gather(viewer, lambda rows, results: (rows["slot"] > 60).any())

        station.kill()
        station.wait()
        processes.station(*ONE_UE, *at(addresses))

        assert acked_deg(ue) == pytest.approx(26, abs=3)
        assert status_where(viewer, lambda status: status.n_rounds).run_id != first_run
    dashboard.terminate()
    assert (dashboard.wait(PATIENCE_S), dashboard.stderr.read()) == (0, "")


def test_the_rounds_go_on_past_a_frozen_and_a_killed_dashboard(processes, tmp_path):
    _, addresses = processes.station(*SMALL, GENTLE)
    dashboard = processes.start("dashboard", *at(addresses))
    wait_for(lambda: len(psutil.Process(dashboard.pid).net_connections()) == 2, "it to attach")

    with subscribe(addresses["telemetry"]) as viewer:
        for fault in (signal.SIGSTOP, signal.SIGCONT, signal.SIGKILL):
            assert dashboard.poll() is None
            dashboard.send_signal(fault)
            numbers = [result.round for result in next_rounds(viewer, 10)]
            assert numbers == list(range(numbers[0], numbers[0] + 10))
        viewer.ask(SetSpeed(slots_per_s=60))  # so that the picture need not wait for a full history
    again = hiepm("dashboard", *at(addresses), "--snapshot", tmp_path / "again.png")
    assert again.returncode == 0, again.stderr
