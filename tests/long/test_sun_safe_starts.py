"""The Sun-safe mode from random attitudes. Its figures stand in docs/algorithms/sun-safe.md."""

import numpy as np
import pytest

from tests.support import random_direction, random_rotation, wxyz
from tests.support.sun_safe import COMMAND_S, SMALL_SATELLITE, arrival_s, fly_safe

LIMIT_S = 500
ALONG_THE_HEAD = {"control.sun_axis": [0, 0, 1]}


@pytest.mark.long
@pytest.mark.parametrize(
    ("scenario", "keys", "runs"),
    [
        pytest.param(SMALL_SATELLITE, {}, 100, id="wheels"),
        pytest.param(SMALL_SATELLITE, ALONG_THE_HEAD | {"devices.sun.heads": 2}, 25, id="2 heads"),
        pytest.param(SMALL_SATELLITE, ALONG_THE_HEAD | {"devices.sun.heads": 1}, 25, id="1 head"),
        pytest.param("acquire", {}, 25, id="thrusters"),
    ],
)
def test_it_is_within_five_degrees_of_the_sun_by_500_s(tmp_path, scenario, keys, runs):
    arrivals_s, held_deg = [], []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        case = {
            "seed": seed,
            "duration_s": COMMAND_S + LIMIT_S + 60,
            "initial.attitude_wxyz": wxyz(random_rotation(rng)),
            "initial.rate_deg_s": (rng.uniform(0, 1) * random_direction(rng)).tolist(),
            "control.sun_axis": random_direction(rng).tolist(),
        }
        start_s = rng.uniform(900, 4100)
        _, rows, angles_deg = fly_safe(tmp_path / str(seed), case | keys, scenario, start_s)
        assert rows["true_sunlit"].min() == 1
        arrivals_s.append(arrival_s(rows, angles_deg))
        held_deg.append(angles_deg[rows["t_ns"] / 1e9 >= COMMAND_S + LIMIT_S].max())
    print(f"\nmedian {np.median(arrivals_s):.0f} s, worst {max(arrivals_s):.0f} s; ", end="")
    print(f"then within {max(held_deg):.2f} deg")
    assert max(arrivals_s) <= LIMIT_S, f"seed {np.argmax(arrivals_s)}"
