"""A checkpoint keeps the names under which the releases stored a search."""

import functools

import numpy as np
import pytest

from bs_node.api import load_scenario
from bs_node.backends.simulated import nominal_response
from bs_node.engine.design import design_beams, search_state
from bs_node.recording.reader import Recording
from bs_node.recording.replay import MODEL
from bs_node.search.models.particle_filter import state as particle_state
from bs_node.search.models.particle_filter.parameters import ParticleFilterParameters
from bs_node.search.search import Search
from tests.golden import VERSION_2
from tests.support.simulation import EIGHT_ELEMENTS

PREFIX = "lane0.ue0.state."
RELEASED_PARTICLES = 1024


def fields_of(state):
    """Return every plain array and record field, but the cache key, which a restore clears."""
    fields = {}
    for name, array in state.items():
        parts = {f"{name}.{field}": array[field] for field in array.dtype.names or ()}
        fields |= parts or {name: array}
    del fields["policy.history"]
    return fields


@pytest.mark.parametrize("name", ["one_path", "several_paths", "tracking", "plane", "table"])
def test_every_value_of_a_released_checkpoint_is_restored_and_saved_again(name, monkeypatch):
    released_size = functools.partial(ParticleFilterParameters, n_particles=RELEASED_PARTICLES)
    monkeypatch.setattr(particle_state, "ParticleFilterParameters", released_size)
    recording = Recording(VERSION_2 / "recordings" / name)
    search = MODEL.build(recording.setup(0))[0][0]
    checkpoint = recording.checkpoint(0)
    stored = {key.removeprefix(PREFIX): checkpoint[key] for key in checkpoint if PREFIX in key}

    search.restore(search.snapshot() | stored)  # a model that has changed may keep more

    assert search.bin_mass == pytest.approx(checkpoint["lane0.ue0.posterior"])
    saved, released = fields_of(search.snapshot()), fields_of(stored)
    np.testing.assert_equal({name: saved[name] for name in released}, released)


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        ({"search.remember_level": True}, "level_memory.has_news level_prior mean_level_mass"),
        (
            {"search.track": True, "search.paths": 4},
            "memories.place scalars.blocked_place scalars.leader_was_absent track2_leader "
            "track0_quiet_likelihood track1_scalars.judged_level",
        ),
    ],
    ids=["a remembered SNR", "the multipath tracker"],
)
def test_searches_with_no_pinned_recording_keep_the_names_of_the_second_release(keys, names):
    scenario = load_scenario("sim64", EIGHT_ELEMENTS | keys)
    design = design_beams(scenario, nominal_response(scenario))
    search = Search(search_state(scenario, design, design.codebook.weights, coherent=True))

    assert set(fields_of(search.snapshot())) >= set(names.split())
