"""Does what a user does in a first hour, with an installed hiepm, and stops at the first failure.

Run it with the Python of the environment that hiepm is installed in, on any system. ``make
test-windows`` runs it under Wine. It needs the ``gui`` extra, and uses loopback only.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from bs_node.api import Configure, Record, subscribe

PATIENCE_S = 1800  # the first start compiles
HIEPM = [sys.executable, "-c", "from bs_node.cli.main import main; main()"]
ANY_PORTS = [
    f"--set=network.{name}=tcp://127.0.0.1:0"
    for name in ("telemetry", "control", "access", "world")
]
POLICY = """
import os, pathlib, time
from bs_node.api import Policy

class Noting(Policy):
    def __init__(self, beams):
        pathlib.Path(f"ran-in-{os.getpid()}").touch()
        time.sleep(0 if len(list(pathlib.Path().glob("ran-in-*"))) > 1 else 3)

    def choose(self, posterior):
        return 0
"""


def hiepm(*arguments, status=0):
    """Run a command, and return what it printed."""
    with tempfile.TemporaryFile() as log:  # Wine's desktop would hold a pipe open
        done = subprocess.run([*HIEPM, *arguments], stdout=log, stderr=log, timeout=PATIENCE_S)
        log.seek(0)
        printed = log.read().decode(errors="replace")
    assert done.returncode == status, f"hiepm {arguments[0]} gave {done.returncode}:\n{printed}"
    assert "Traceback" not in printed, printed
    return printed


@contextmanager
def station(*arguments):
    """Yield a running station's addresses. It must then end well when its parent lets go."""
    from bs_node.cli.demo_processes import Children

    file = Path("addresses.json")
    file.unlink(missing_ok=True)
    with Children() as children:
        process = children.start(
            "run", "sim64", *ANY_PORTS, f"--addresses={file}", *arguments, quiet=True
        )
        yield children.read_addresses(file)
    assert process.returncode == 0, f"the station ended with {process.returncode}"


def demo():
    printed = hiepm("demo", "--seconds=60")
    assert "No window" not in printed, printed
    assert re.search(r"^rounds +[1-9]", printed, re.MULTILINE), printed


def rebuild():
    with station() as addresses, subscribe(addresses["telemetry"]) as viewer:
        viewer.ask(Configure(policy="greedy"), timeout_s=PATIENCE_S)
        assert viewer.status.policy == "greedy"


def recording():
    hiepm("run", "sim64", *ANY_PORTS, "--rounds=20", "--record=first")
    assert "warning" not in hiepm("replay", "first", "--verify", "--csv")
    with station("--recordings=live") as addresses, subscribe(addresses["telemetry"]) as viewer:
        viewer.ask(Record(on=True))
        time.sleep(3)
        viewer.ask(Record(on=False))
    [folder] = Path("live").iterdir()
    assert "warning" not in hiepm("replay", str(folder), "--verify")


def sweep_in_processes():
    Path("noting.py").write_text(POLICY)
    policy = "--set=search.policy=noting.py:Noting"
    hiepm(
        "sweep",
        "sim64",
        policy,
        "--set=search.slots=2",
        "--trials=20000",
        "--workers=2",
        "--out=a.json",
    )
    assert json.loads(Path("a.json").read_text())[0]["rounds"] == 20000
    assert len(list(Path().glob("ran-in-*"))) == 2, "no worker process took part"


def keyed_viewer():
    hiepm("keys", "keys", "viewer", "stranger")
    Path("keys/station/allowed/stranger.key").unlink()
    with station("--set=network.keys=keys/station") as addresses:
        with subscribe(addresses["telemetry"], keys="keys/viewer") as viewer:
            assert viewer.wait_for_status(timeout_s=60).policy == "hiepm"
        with subscribe(addresses["telemetry"], keys="keys/stranger") as stranger:
            assert not stranger.poll(timeout_s=3)


def port_in_use():
    with station() as addresses:
        taken = f"--set=network.telemetry={addresses['telemetry']}"
        assert "is in use" in hiepm("run", "sim64", *ANY_PORTS, taken, "--rounds=1", status=2)


STEPS = (demo, rebuild, recording, sweep_in_processes, keyed_viewer, port_in_use)


def main(names):
    print(f"Python {sys.version.split()[0]} on {sys.platform}", flush=True)
    with tempfile.TemporaryDirectory(prefix="hiepm é ", ignore_cleanup_errors=True) as folder:
        os.chdir(folder)
        for step in STEPS:
            if not names or step.__name__ in names:
                step()
                print(f"passed: {step.__name__}", flush=True)
        os.chdir(Path.home())


if __name__ == "__main__":
    main(sys.argv[1:])
