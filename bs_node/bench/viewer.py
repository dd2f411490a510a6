"""A subscriber that reads as a dashboard does, since an unread socket costs its sender less.

Arguments: the telemetry's address, and a file to create once messages arrive.
"""

import sys
import threading
import time
from pathlib import Path

from bs_node.protocol.client import subscribe

_FRAME_S = 1 / 30


def main(address: str, attached: str) -> None:
    """Read until standard input ends."""
    lifeline = threading.Thread(target=sys.stdin.read, daemon=True)
    lifeline.start()
    with subscribe(address) as viewer:
        while lifeline.is_alive():
            if viewer.poll():
                Path(attached).touch()
            time.sleep(_FRAME_S)


if __name__ == "__main__":
    main(*sys.argv[1:])
