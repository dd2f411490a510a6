"""Ray traces in NIST Q-D's format."""

import contextlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hardware.support.errors import InputError
from sim_backend.ray_trace import read_trace
from tests.support.json_values import json_values
from tests.support.simulation import GREEDY, L_ROOM, snr, trials

# Two steps. The first has a ray from behind; the second has one ray, written as a bare number.
LINK = {
    "TX": 1,
    "RX": 0,
    "Gain": [[-86, -80, -70], -83],
    "Phase": [[0, np.pi / 2, 0], 0],
    "AOAAZ": [[60, 110, 270], 180 - 1e-9],
    "AOAEL": [[90, 90, 90], 30],
}


def saved(folder, *links):
    file = folder / "trace.json"
    file.write_text("\n".join(map(json.dumps, links)))
    return file


def test_rays_are_turned_into_the_arrays_frame(tmp_path):
    file = saved(tmp_path, LINK | {"RX": 1, "Gain": [[0] * 3, 0]}, LINK)

    angles_rad, gains = read_trace(file, heading_deg=90, receiver=0)

    assert np.rad2deg(angles_rad[:, :2]) == pytest.approx(np.array([[20, -30], [30, 0]]))
    assert gains[:, :3] == pytest.approx(np.array([[1j, 0.501, 0], [0.708, 0, 0]]), abs=1e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"RX": 3}, "no link with RX = 0"),
        ({"AOAEL": None}, "lacks AOAEL"),
        ({"Phase": [[0, 0], 0]}, "time step 0"),
        ({"AOAAZ": [[270] * 3, 270]}, "no ray reaches the front"),
    ],
)
def test_a_bad_trace_is_named(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        read_trace(saved(tmp_path, LINK | change), heading_deg=90, receiver=0)


@given(changes=st.dictionaries(st.sampled_from(list(LINK)), json_values(), max_size=2))
def test_any_json_is_read_or_refused(tmp_path_factory, changes):
    file = saved(tmp_path_factory.mktemp("trace"), LINK | changes)

    with contextlib.suppress(InputError):
        assert np.isfinite(read_trace(file, heading_deg=90, receiver=0)).all()


def test_the_search_ends_on_the_strongest_ray_of_a_real_trace(outside_file):
    room = {"channel.trace_file": outside_file(L_ROOM), "channel.trace_heading_deg": 0}

    in_sight = trials(100, room | GREEDY | snr(20))  # a round a step: the first 100 see the array

    assert in_sight["miss_rate"] <= 0.05
