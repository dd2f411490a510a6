"""``hiepm setup`` and then ``hiepm run``, in the drawn rooms of the calibration benchmark.

python -m tests.benchmarks.setup_in_rooms [N_ROOMS [N_ROUNDS]]
"""

import sys
import tempfile
from pathlib import Path

from tests.hardware.phaser.rigs import drawn_room, emulated
from tests.support.processes import ANY_PORTS, hiepm, hiepm_json


def set_up_and_run(room, n_rounds, folder):
    """Return a run's result with the source anywhere in the sector, or None if setup failed."""
    file = folder / "kit.toml"
    with emulated(room | {"channel.angle_deg": "uniform"}) as emulation:
        answers = "".join(f"{address}\n" for address in emulation.addresses.values())
        range_m = room["channel.room.range_m"]
        keys = [f"--set=emulator.range_m={range_m}", "--set=search.paths=4"]
        done = hiepm("setup", file, *keys, input=answers)
        if done.returncode:
            print(done.stdout, done.stderr)
            return None
        run = ["--set=search.stop=variable", f"--rounds={n_rounds}"]
        return hiepm_json("run", file, *ANY_PORTS, *run)


def main(n_rooms=20, n_rounds=30):
    n_missed = n_run = 0
    for number in range(n_rooms):
        board = ("adi", "owner")[number % 2]
        with tempfile.TemporaryDirectory() as folder:
            result = set_up_and_run(drawn_room(number, board), n_rounds, Path(folder))
        if result is not None:
            n_run += result["rounds"]
            n_missed += round(result["miss_rate"] * result["rounds"])
            print(
                f"room {number}, {board}: {result['mean_slots']:.1f} slots a round. "
                f"So far {n_missed} of {n_run} rounds missed",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
