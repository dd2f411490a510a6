"""The paper's setting, against bin error rates from an independent NumPy implementation."""

import math

import pytest

from bs_node.api import load_scenario, sweep
from tests.support.simulation import TALON, snr, trials

SNRS_DB = [-10, -7.5, -5, -2.5, 0]
N_TRIALS = 12_000
# Policy, codebook, measurement, the reference's trials, and its rate at each SNR.
ROWS = [
    ("hiepm", "centred", "iq", 12_000, [0.350, 0.101, 0.012, 0.0005, 0]),
    ("hiepm", "centred", "power", 12_000, [0.932, 0.646, 0.236, 0.024, 0.0004]),
    ("hiepm", "centred", "one_bit", 12_000, [0.976, 0.824, 0.416, 0.087, 0.0055]),
    ("hiepm", "loaded", "iq", 12_000, [0.511, 0.233, 0.064, 0.006, 0.0001]),
    ("hiepm", "loaded", "one_bit", 12_000, [0.988, 0.973, 0.866, 0.565, 0.267]),
    ("bisection", "centred", "iq", 4000, [0.78, 0.63, 0.42, 0.22, 0.08]),
    ("sweep", "centred", "iq", 4000, [0.49, 0.31, 0.19, 0.11, 0.06]),
]


@pytest.mark.parametrize(("policy", "codebook", "measurement", "n_reference", "rates"), ROWS)
def test_a_row_agrees_within_sampling_error(policy, codebook, measurement, n_reference, rates):
    search = {"policy": policy, "codebook": codebook, "measurement": measurement}
    scenario = load_scenario("paper", {f"search.{key}": value for key, value in search.items()})

    results = sweep(scenario, {"channel.snr_db": SNRS_DB}, trials=N_TRIALS, workers=1)

    for result, rate in zip(results, rates, strict=True):
        pooled = (result["bin_error_rate"] + rate) / 2
        deviation = math.sqrt(pooled * (1 - pooled) * (1 / N_TRIALS + 1 / n_reference))
        # 3.5 deviations: a true match then fails one of the 35 comparisons under 2% of the time.
        assert result["bin_error_rate"] == pytest.approx(rate, abs=3.5 * deviation)


def test_the_papers_search_works_on_a_measured_array(outside_file):
    changes = {"array.response_file": outside_file(TALON), "channel.angle_deg": "uniform"}

    assert trials(2000, changes | {"search.bins": 16} | snr(10), "paper")["miss_rate"] <= 0.08


def test_too_much_signal_breaks_the_papers_search_as_it_did_the_reference():
    told = {"search.model": "paper", "search.assumed_snr_db": 5}

    assert trials(2000, told | snr(5))["miss_rate"] < 0.02
    assert trials(2000, told | snr(20))["miss_rate"] == pytest.approx(0.68, abs=0.08)
