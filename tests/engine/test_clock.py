"""A tracker on a radio is told the time; the engine never reads a clock by itself."""

import pytest

from bs_node.engine.slots import Tracking
from bs_node.protocol.messages import slot_rows
from tests.recording.making import tape


def test_the_drift_follows_the_clock_that_the_engine_is_given():
    with tape({"search.track": True}) as made:
        engine, publisher = made.state.engines.driver, made.state.service.publisher
        batches = []
        publisher.recorder = lambda values, *_: batches.append(values)
        engine.tracking = Tracking(0.5, None, iter([100.0, 100.002, 100.012]).__next__)
        engine.abandon(0)
        engine.begin(0)
        engine.step()
        engine.step()
        publisher.flush()

    assert slot_rows(b"".join(batches))["drift_rad"] == pytest.approx([0.001, 0.005])
