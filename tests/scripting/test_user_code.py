"""A user's own classes: what they are given, and what their mistakes look like."""

import subprocess
import sys
import textwrap

import numpy as np
import pytest

from bs_node import api
from bs_node.api import Aligner, InputError, PeerError, Receiver, load_scenario, sweep

HIEPM_IN_PYTHON = """
    def choose(self, posterior):
        mass = np.append([0, 0], self.beams.cover @ posterior)
        node = 2 + (mass[3] > mass[2])
        while node < len(posterior):
            child = 2 * node + (mass[2 * node + 1] > mass[2 * node])
            if mass[child] <= 0.5:
                return (node if abs(mass[node] - 0.5) <= abs(mass[child] - 0.5) else child) - 2
            node = child
        return node - 2
"""


@pytest.fixture
def own(tmp_path):
    """Write a class with this body, and return its name for a scenario."""

    def write(body, base="Policy"):
        head = f"import numpy as np\nfrom bs_node.api import {base}\nclass Mine({base}):\n"
        (tmp_path / "mine.py").write_text(head + textwrap.indent(textwrap.dedent(body), "    "))
        return f"{tmp_path / 'mine.py'}:Mine"

    return write


def test_every_public_name_loads_but_none_before_it_is_used():
    assert all(getattr(api, name) is not None for name in api.__all__)
    script = "import sys, bs_node.api; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_hiepm_written_in_python_gives_the_compiled_one_s_numbers(own):
    scenario = load_scenario("paper", {"channel.snr_db": -8, "search.measurement": "iq"})

    both = sweep(scenario, {"search.policy": ["hiepm", own(HIEPM_IN_PYTHON)]}, trials=300)

    assert both[0]["bin_error_rate"] > 0.05
    for name in ("bin_error_rate", "spectral_efficiency", "mean_confidence"):
        assert both[1][name] == pytest.approx(both[0][name], rel=1e-9)


def test_a_policy_can_add_beams_and_hear_what_they_give(own):
    policy = own("""
        @classmethod
        def extra_beams(cls, array, angles_deg):
            return 7 * array.pencil(np.deg2rad(angles_deg))
        def begin(self, rng):
            self.next = 254
        def choose(self, posterior):
            return self.next
        def observe(self, beam, heard):
            assert isinstance(heard, float)
            self.next += 1
    """)
    settings = {"search.policy": policy, "search.slots": 128, "search.measurement": "power"}

    with Aligner(load_scenario("paper", settings | {"channel.snr_db": 15})) as aligner:
        found = aligner.align()

    assert found.angle_deg == pytest.approx(found.true_angle_deg)
    assert found.slots == 128


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("pass", "must define choose"),
        ("def choose(self, p): return 254", "from 0 to 253"),
        ("def choose(self, p): return -1", "from 0 to 253"),
        ("def choose(self, p): return 1.5", "returned 1.5"),
        ("def choose(self, p): return 3, float('nan')", "finite threshold"),
        ("def choose(self, p): return 1 / 0", r"ZeroDivisionError.*mine.py, line 4"),
        ("def choose(self, p): p[0] = 1", "read-only"),
        ("def choose(self, p) return 0", "SyntaxError"),
        ("choose = 0\nextra_beams = lambda *_: np.ones((2, 3))", r"needs \(n, 64\)"),
    ],
)
def test_a_policy_s_mistake_is_named(own, body, message):
    with pytest.raises(InputError, match=message):
        sweep(load_scenario("paper", {"search.policy": own(body)}), trials=2, workers=2)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent_module:Mine", "cannot find the module absent_module"),
        ("absent.py:Mine", "there is no file"),
        ("json:Mine", "has no class Mine"),
        ("json:JSONDecoder", "must be a subclass"),
    ],
)
def test_a_name_that_leads_nowhere_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        Aligner(load_scenario("paper", {"search.policy": name}))


@pytest.mark.parametrize(
    ("body", "kind", "message"),
    [
        ("def listen(self, w): return w", InputError, "must return one number"),
        ("def listen(self, w): return None", PeerError, "dropped 10 rounds"),
        ("def listen(self, w): raise TimeoutError('no answer')", PeerError, "no answer"),
        ("listen = 0\nrealise = lambda self, w: 0 * w", InputError, "no beam all zero"),
        ("listen = 0\nbegin_round = lambda self, n: 5", InputError, "angle_deg, snr_db"),
    ],
)
def test_a_receiver_s_fault_is_named(own, body, kind, message):
    scenario = load_scenario("sim64", {"array.front_end": own(body, "Receiver")})

    with pytest.raises(kind, match=message), Aligner(scenario) as aligner:
        aligner.align()


def test_an_open_receiver_is_used_and_then_closed():
    class Quiet(Receiver):
        closed = 0

        def listen(self, weights):
            return 3 * np.vdot(weights, self.array.at(np.deg2rad(40))) + 0.5

        def close(self):
            self.closed += 1

    scenario = load_scenario("sim64")
    receiver = Quiet(scenario)
    with Aligner(scenario, receiver) as aligner:
        found = aligner.align()

    assert (found.miss, receiver.closed) == (None, 1)
    assert abs(np.vdot(found.weights, receiver.array.at(np.deg2rad(40)))) ** 2 > 32
    with pytest.raises(InputError, match="closed"):
        aligner.align()
