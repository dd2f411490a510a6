"""Watching a real base station or replay, as a script would."""

import numpy as np

from bs_node.protocol.messages import Slots
from tests.support.processes import wait_for

SMALL = ("--set=array.elements=8", "--set=search.bins=16", "--set=search.slots=12")
GENTLE = "--set=timing.slot_us=2500"  # slow enough for the loop to sleep, and leave the core free
PATIENCE_S = 120


def status_where(viewer, condition, what="a status"):
    """Return the first status that meets ``condition``."""

    def found():
        viewer.poll()
        return viewer.status is not None and condition(viewer.status)

    wait_for(found, what, PATIENCE_S)
    return viewer.status


def gather(viewer, enough):
    """Return the rows, posteriors and results that arrive until ``enough(rows, results)``."""
    batches, results = [], []

    def has_enough():
        for message in viewer.poll():
            if isinstance(message, Slots):
                batches.append(message.arrays())
                results.extend(message.results)
        return batches and enough(np.concatenate([rows for rows, _ in batches]), results)

    wait_for(has_enough, "telemetry", PATIENCE_S)
    return (*(np.concatenate(part) for part in zip(*batches, strict=True)), results)


def next_rounds(viewer, n):
    """Return ``n`` results, after one that may have begun before the last change."""
    return gather(viewer, lambda rows, results: len(results) > n)[2][1 : n + 1]


def codebooks(viewer):
    """Return every lane's codebook for the current settings."""
    status_where(viewer, lambda status: len(viewer.codebooks) == status.n_lanes, "the codebooks")
    return viewer.codebooks
