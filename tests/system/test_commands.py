"""``hiepm run`` and ``hiepm demo`` as a user meets them."""

import os
import re
import signal
import socket
import subprocess
import sys

import psutil
import pytest

from tests.support.processes import ANY_PORTS, PATIENCE_S, hiepm, hiepm_json, wait_for
from tests.support.simulation import snr, trials

only_on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and no display")


def test_a_paced_run_gives_the_sweeps_numbers():
    result = hiepm_json("run", "paper", *ANY_PORTS, "--set=channel.snr_db=-5", "--rounds=200")

    swept = trials(200, snr(-5), "paper")
    for field in ("rounds", "mean_slots", "bin_error_rate", "miss_rate", "spectral_efficiency"):
        assert result[field] == pytest.approx(swept[field])
    assert result["seconds"] >= 0.99 * 200 * 28 * 71.43e-6
    assert 0 < result["slot_us_p50"] <= result["slot_us_p99"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--set=search.bnis=16"], "did you mean search.bins?"),
        (["--set=channel.snr_db=nan"], "must be a finite number"),
        (["--set=array.response_file=missing.csv"], "missing.csv: No such file"),
        (["--set=search.bins=4096", "--set=search.points_per_bin=64"], "over the limit"),
        (["papr"], "did you mean paper?"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, cause):
    done = hiepm("run", *ANY_PORTS, *arguments, "--json")

    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert done.stderr.count("\n") == 1


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        address = f"tcp://127.0.0.1:{holder.getsockname()[1]}"
        done = hiepm("run", "paper", *ANY_PORTS, f"--set=network.telemetry={address}")

    assert done.returncode == 2
    assert address in done.stderr
    assert "in use" in done.stderr


def test_help_loads_nothing_heavy():
    script = "import sys, bs_node.cli.main as m; m.build_app(); print(*sys.modules)"

    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()

    assert "bs_node.cli.commands.run" in loaded
    assert not {"numpy", "zmq", "PySide6", "adi", "matplotlib", "distributed"} & set(loaded)


@only_on_linux
def test_with_no_display_the_demo_runs_in_the_terminal():
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")

    done = hiepm("demo", env={k: v for k, v in os.environ.items() if k not in hidden})

    assert done.returncode == 0, done.stderr
    assert "No window" in done.stderr
    assert re.search(r"^rounds +\d+ in", done.stdout, re.MULTILINE)


@only_on_linux
@pytest.mark.parametrize("ending", ["Ctrl-C", "killed", "window closed"])
def test_the_demo_leaves_no_process_behind(processes, ending):
    demo = processes.start("demo", "paper", "--set=timing.pace_us=5000")
    assert "UE 0: ACK after 28 slots" in demo.stdout.readline()

    def window():
        return [
            child for child in psutil.Process(demo.pid).children() if "dashboard" in child.cmdline()
        ]

    wait_for(lambda: window() and window()[0].net_connections(), "the dashboard to attach")
    family = psutil.Process(demo.pid).children(recursive=True)
    if ending == "window closed":
        window()[0].terminate()
    else:
        demo.send_signal(signal.SIGINT if ending == "Ctrl-C" else signal.SIGKILL)

    assert demo.wait(PATIENCE_S) == (-signal.SIGKILL if ending == "killed" else 0)
    assert len(family) >= 3
    wait_for(lambda: not any(map(is_alive, family)), "the children to end")


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
