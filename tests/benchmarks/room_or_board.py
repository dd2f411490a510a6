"""How often a check names the right cause of a change from its baseline.

The wavefronts are drawn here, with no kit, and judged by the check's own code.

    python -m tests.benchmarks.room_or_board [NIGHTS]
"""

import collections
import sys

import numpy as np

from tests.check.nights import CHANGES, judge_drawn_night


def main(n_nights=200):
    for angles_deg in ((10,), (-30, 0, 25)):
        for error_deg in (0, 8):
            print(f"\npositions {angles_deg}, calibration off by {error_deg}° rms")
            for name in CHANGES:
                rng = np.random.default_rng(0)
                nights = (
                    judge_drawn_night(name, angles_deg, error_deg, rng) for _ in range(n_nights)
                )
                counts = collections.Counter(nights)
                print(
                    f"  {name:<24}", *(f"{key} {counts[key]}" for key in sorted(counts)), sep="  "
                )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
