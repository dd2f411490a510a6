"""hiePM's choice of node, and the beam that a round ends on."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bs_node.search.information import highest
from bs_node.search.space.descent import node_nearest_half
from tests.support.simulation import live, snr, trials


def bins_under(node, n_bins):
    level = node.bit_length() - 1
    width = n_bins >> level
    return range((node - 2**level) * width, (node - 2**level + 1) * width)


def chosen_bins(mass):
    mass = np.array(mass, float)
    return bins_under(node_nearest_half(mass), mass.size)


@pytest.mark.parametrize(
    ("mass", "bins"),
    [
        ([0.25, 0.25, 0.25, 0.25], range(2)),
        ([0.1, 0.1, 0.35, 0.45], range(3, 4)),  # 0.45 is nearer a half than 0.8
        ([0.2, 0.25, 0.25, 0.3], range(2, 4)),  # 0.55 is nearer than 0.3
        ([0.0, 0.97, 0.02, 0.01], range(1, 2)),  # a leaf over a half
    ],
)
def test_worked_cases(mass, bins):
    assert chosen_bins(mass) == bins


@st.composite
def posteriors(draw):
    n_bins = 2 ** draw(st.integers(1, 7))
    mass = np.exp(draw(st.lists(st.floats(-40, 0), min_size=n_bins, max_size=n_bins)))
    return mass / mass.sum()


@given(posteriors())
def test_no_node_of_the_tree_splits_the_posterior_more_evenly_on_the_heavy_branch(mass):
    chosen = chosen_bins(mass)
    held = mass[chosen].sum()
    nodes = [bins_under(node, mass.size) for node in range(2, 2 * mass.size)]
    related = [bins for bins in nodes if set(bins) <= set(chosen) or set(chosen) <= set(bins)]

    assert len(chosen) < mass.size
    assert held >= 1 / 3 - 1e-9
    assert abs(held - 0.5) <= min(abs(mass[bins].sum() - 0.5) for bins in related) + 1e-9


def test_variable_resolution_ends_on_the_deepest_node_that_holds_enough():
    changes = {"search.resolution": "variable", "search.measurement": "iq", "search.epsilon": 0.1}
    engine, _ = live(changes | snr(-9), "paper")
    widths = set()
    for _ in range(100):
        engine.begin(0)
        while not (ended := engine.step()):
            pass
        mass, bins = engine.searches[0].bin_mass, bins_under(ended[0].beam + 2, 128)
        widths.add(len(bins))

        assert mass[bins].sum() >= 0.9 or len(bins) == 64
        assert len(bins) == 1 or mass[bins].reshape(2, -1).sum(axis=1).max() < 0.9
    assert len(widths) > 3


@pytest.mark.parametrize("measurement", ["one_bit", "power", "iq"])
def test_variable_length_errs_as_often_as_the_posterior_says(measurement):
    changes = {"search.stop": "variable", "search.epsilon": 0.1, "search.max_slots": 5000}

    result = trials(4000, changes | {"search.measurement": measurement} | snr(-5), "paper")

    low, high = result["bin_error_rate_ci95"]
    assert result["mean_confidence"] > 0.9
    assert 1 - result["mean_confidence"] == pytest.approx((low + high) / 2, abs=high - low)


@given(st.lists(st.floats(width=32, allow_nan=False), min_size=3, max_size=40))
def test_the_highest_score_is_numpys_first(scores):
    scores = np.array(scores, np.float32) + np.float32(0)  # which leaves no -0

    assert highest(scores, 1, scores.size - 1) == 1 + scores[1:-1].argmax()
