"""Commands to the World."""

import time

import numpy as np
import pytest

from hardware.support.errors import InputError
from sim_backend.world_messages import Block, KeyPilot, Move, SetSnr
from tests.support.simulation import world_of


def test_a_pilot_is_heard_only_while_its_ue_has_it_on():
    world = world_of({"ue": [{}, {}]})
    assert not world.signal(1).any()

    world.apply(KeyPilot(ue=1, on=True))
    assert (world.signal(0).any(), world.signal(1).all()) == (False, True)

    world.apply(KeyPilot(ue=1, on=False))
    assert not world.signal(1).any()


def test_a_lease_that_runs_out_turns_the_pilot_off():
    world = world_of({"ue": [{}, {}]})
    world.apply(KeyPilot(ue=0, on=True, lease_s=60))
    world.apply(KeyPilot(ue=1, on=True, lease_s=0.01))

    time.sleep(0.05)
    world.expire_leases()

    assert [world.truth(ue).pilot_on for ue in (0, 1)] == [True, False]


def test_commands_change_the_signal_at_once():
    world = world_of({}, "paper")

    world.apply(Move(angle_deg=30))
    world.apply(SetSnr(snr_db=20))

    assert world.signal(0) == pytest.approx(10 * 1j ** np.arange(64))
    assert world.apply(Block(blocked=True)).blocked
    assert not world.signal(0).any()


def test_an_unknown_ue_is_refused():
    with pytest.raises(InputError, match="there is no UE 1"):
        world_of({}).apply(Block(ue=1, blocked=True))
