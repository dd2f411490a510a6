"""The model of several paths: its posterior, its answers among echoes, and its second path."""

import numpy as np
import pytest
from scipy import stats

from bs_node.api import Aligner, load_scenario
from bs_node.backends.simulated import nominal_response
from bs_node.engine.design import design_beams, search_state
from bs_node.search.models.particle_filter import channels
from bs_node.search.models.particle_filter.likelihood import bit_nll
from bs_node.search.models.particle_filter.parameters import ParticleFilterParameters
from bs_node.search.search import Search
from tests.benchmarks.drawn_settings import evaluate, results
from tests.golden import VERSION_1
from tests.reference.grid_filter import ReferenceModel
from tests.reference.particle_filter import ReferenceChannels
from tests.support.simulation import EIGHT_ELEMENTS, GREEDY, VARIABLE, snr, trials

SEVERAL = {"search.paths": 4}
POLICIES = pytest.mark.parametrize("policy", [{}, GREEDY], ids=["hiepm", "greedy"])


def shares(values, weights, n_values):
    return np.bincount(values, weights, n_values) / weights.sum()


@pytest.mark.parametrize("measurement", ["one_bit", "power"])
def test_the_particles_hold_the_posterior_that_brute_force_gives(measurement):
    small = EIGHT_ELEMENTS | {"search.points_per_bin": 2, "search.measurement": measurement}
    scenario = load_scenario("sim64", small | SEVERAL)
    design, many = design_beams(scenario, nominal_response(scenario)), {"n_particles": 16384}
    weights, grid = design.codebook.weights, design.grid
    search = Search(search_state(scenario, design, weights, coherent=True, constants=many))
    one_path = ReferenceModel(
        design.response, grid.edges_rad, grid.inside, weights, ParticleFilterParameters()
    )
    belief = search.state.belief
    surroundings, rng = belief.directions.surroundings[0, :, 0], np.random.default_rng(0)
    n_draws = 750_000 if measurement == "power" else 150_000  # five powers leave 1 in 400 of use
    reference = ReferenceChannels(one_path, surroundings, n_draws, rng)
    search.begin(0)

    for beam in (0, 1, 3, 4, 12):  # what a path and an echo 4 dB down give, with no noise
        y = 2 * one_path.gains[beam, 15] + 1.3j * one_path.gains[beam, 28]
        search.observe(beam, 5.0, y)
        reference.update(measurement, beam, 5.0, y)

    particles = np.concatenate(np.moveaxis(belief.particles, -1, 1)).astype(int)
    snr_indices = particles[:, :, channels.SNR_INDEX]
    points = particles[np.arange(len(snr_indices)), snr_indices.argmax(axis=1), channels.POINT]
    n_echoes = np.maximum((snr_indices > 0).sum(axis=1) - 1, 0)
    for found, expected in [
        (
            shares(points // 4, belief.weights, 12),
            shares(reference.points // 4, reference.weights, 12),
        ),
        (shares(n_echoes, belief.weights, 4), shares(reference.n_echoes, reference.weights, 4)),
        (belief.snr_mass, shares(reference.snr_indices, reference.weights, 32)),
    ]:
        assert np.abs(found - expected).sum() / 2 < 0.06


def test_a_bits_cost_is_near_that_of_the_rice_distribution():
    signals, roots = np.meshgrid(np.r_[0, np.geomspace(0.01, 64, 30)], np.geomspace(0.15, 8, 30))
    p_one, errors = stats.ncx2.sf(2 * roots**2, 2, 2 * signals + 1e-9), []

    for sign, chances in ((1, p_one), (-1, 1 - p_one)):
        for signal, root, chance in zip(signals.flat, roots.flat, chances.flat, strict=True):
            given = map(np.float32, (signal, 1, root, sign / (8 * root), -np.log(0.002)))
            errors.append(bit_nll(*given) + np.log(max(chance, 0.002)))

    assert np.sqrt(np.mean(np.square(errors))) < 0.21


def test_it_finds_the_user_among_echoes_where_one_path_does_not():
    several, one = (trials(200, GREEDY | {"search.paths": n}, "room") for n in (4, 1))

    assert several["miss_rate"] <= 0.04 < one["miss_rate"]


@pytest.mark.parametrize("measurement", ["one_bit", "power"])
def test_a_near_echo_does_not_take_the_users_place(measurement):
    near = {"channel.angle_deg": -39, "search.measurement": measurement} | snr(20)
    near["channel.paths"] = [{"gain_db": -6, "angle_deg": -33, "phase_deg": 90}]

    result = trials(60, near | SEVERAL | VARIABLE)

    assert result["sure_rate"] >= 0.95
    assert result["sure_miss_rate"] <= 0.05


@pytest.mark.long
def test_a_weak_users_long_round_is_as_good_as_it_says():
    """Few of its measurements are surprising, so surprise alone would give it too few moves."""
    result = trials(1000, VARIABLE | snr(-5), "room")

    assert result["mean_slots"] > 100
    assert result["miss_rate"] <= 0.028
    assert result["sure_miss_rate"] <= 0.01


def test_a_threshold_is_still_chosen_on_the_particles_when_none_of_them_is_a_miss():
    scenario = load_scenario("sim64", SEVERAL | {"search.measurement": "power"})
    design = design_beams(scenario, nominal_response(scenario))
    weights, signal = design.codebook.weights, 10 * design.response.at(0.3)
    search = Search(search_state(scenario, design, weights, coherent=True))
    search.begin(0)
    for _ in range(20):
        beam, threshold = search.choose()
        search.observe(beam, threshold, complex(np.vdot(weights[beam], signal)))
    powers = np.abs(weights.conj() @ signal) ** 2

    search.state.belief.hits[:] = 1

    assert search.threshold_for(int(powers.argmax())) == pytest.approx(powers.max(), rel=0.5)


def test_claims_on_iq_are_as_good_as_they_say():
    result = results(evaluate(1, 500, 3, paths=4, iq=True))["all"]

    assert result["sure_rate"] >= 0.95
    assert result["sure_miss_rate"] <= 0.01


def test_a_second_path_is_reported_where_it_is_and_not_where_there_is_none():
    echo = {"channel.angle_deg": 20, "channel.paths": [{"gain_db": -4, "angle_deg": -35}]}
    long = SEVERAL | GREEDY | snr(20) | {"search.slots": 45}
    with Aligner(load_scenario("sim64", long | echo)) as aligner:
        rounds = [aligner.align() for _ in range(10)]
    reported = [found for found in rounds if found.second_angle_deg is not None]

    assert len(reported) >= 8
    assert np.median([found.second_angle_deg for found in reported]) == pytest.approx(-35, abs=0.5)
    assert np.median([found.second_level_db for found in reported]) == pytest.approx(-4, abs=1)
    assert all(found.second_chance > 0.8 for found in reported)
    assert trials(20, long | echo)["second_path_right_rate"] >= 0.9
    assert trials(40, SEVERAL | GREEDY | snr(20))["second_path_rate"] <= 0.05


@POLICIES
@pytest.mark.parametrize(
    ("channel", "field"),
    [
        ({"channel.pilot": False}, "nobody_rate"),
        ({"channel.angle_deg": 75} | snr(30), "outside_rate"),
        (snr(90), "too_strong_rate"),
        (snr(120), "too_strong_rate"),
    ],
)
@pytest.mark.parametrize("measurement", ["one_bit", "power"])
def test_it_gives_every_verdict(policy, channel, field, measurement):
    changes = SEVERAL | EIGHT_ELEMENTS | policy | channel | {"search.measurement": measurement}

    result = trials(12, changes)

    assert result["lock_rate"] == 0
    assert result[field] >= 0.75


@pytest.mark.parametrize(
    "changes",
    [
        {"array.response_file": VERSION_1 / "response.csv"},
        {"search.measurement": "iq"},
        {"search.paths": 2},
        {"search.policy": "sweep"},
        {"ue": [{"angle_deg": -30}, {"angle_deg": 20}]},
    ],
    ids=["a measured array", "iq", "two paths", "the sweep", "two UEs"],
)
def test_it_works_with(changes):
    result = trials(25, EIGHT_ELEMENTS | GREEDY | snr(15) | changes, "room")

    assert result["miss_rate"] <= 0.08
    assert result["snr_db_median"] == pytest.approx(15, abs=2)


def test_a_radio_gets_several_paths_unless_its_scenario_says_otherwise():
    kit = {"radio.phaser_uri": "ip:127.0.0.1:1"}

    assert load_scenario("sim64").search.paths == 1
    assert load_scenario("sim64", kit).search.paths == 4
    assert load_scenario("sim64", kit | {"search.paths": 1}).search.paths == 1
