"""Wheel faults on many seeds, and pointing on the wheels that are left."""

import numpy as np
import pytest

from tests.support import ROOT, events, fly, random_direction, states, wxyz
from tests.support import random_rotation as random_turn
from tests.support.wheels import (
    ORTHOGONAL,
    PYRAMID,
    alarms,
    blamed,
    error_deg,
    fault,
    nadir_error_deg,
    small_craft,
    wheels,
)

pytestmark = pytest.mark.long
NADIR = ROOT.parent / "shared/cases/cubesat/nadir.toml"
SEEDS = range(50)


def random_flight(rng, seed):
    """Either of two layouts and any bias, with a slew that starts at any time."""
    axes = PYRAMID if seed % 2 else [*ORTHOGONAL, [-1, -1, -1]]
    speed_rad_s = rng.choice([-1, 1]) * rng.uniform(50, 200) if seed % 4 == 1 else 0
    target = "target " + ",".join(map(str, wxyz(random_turn(rng))))
    return {
        "seed": seed,
        "initial.rate_deg_s": (0.1 * random_direction(rng)).tolist(),
        "devices.wheels.wheels": wheels(axes, float(speed_rad_s)),
        "commands": [{"t_s": rng.uniform(20, 60), "send": target}],
    }


@pytest.mark.parametrize("kind", ["dead", "seized", "friction"])
def test_each_fault_is_pinned_on_the_right_wheel(tmp_path, kind):
    delays_s = []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        wheel, start_s = int(rng.integers(4)), rng.uniform(20, 60)
        keys = random_flight(rng, seed) | {"faults": [fault(kind, wheel, start_s)]}
        summary = small_craft(tmp_path / str(seed), 80, keys)
        assert blamed(summary) == [wheel], seed
        assert len(events(summary, "mode_detumble")) == 1, seed
        delays_s.append(events(summary, "wheel_failed")[0].t_s - start_s)
    print(f"{kind}: found after {min(delays_s):.1f} to {max(delays_s):.1f} s")
    assert min(delays_s) > 0


def test_healthy_wheels_raise_no_alarm(tmp_path):
    for seed in SEEDS:
        keys = random_flight(np.random.default_rng(seed), seed)
        assert not alarms(small_craft(tmp_path / str(seed), 200, keys)), seed


@pytest.mark.skipif(not NADIR.exists(), reason=f"{NADIR} is absent")
@pytest.mark.parametrize("wheel", range(4))
def test_the_nadir_is_held_on_three_wheels_of_four(tmp_path, wheel):
    keys = {"duration_s": 1300, "devices.tracker.output": "solution"}
    summary = fly(tmp_path, keys | {"faults": [fault("dead", wheel, 400)]}, str(NADIR))
    errors_deg = nadir_error_deg(states(tmp_path))
    print(f"{errors_deg[4000:].max():.3f} deg at worst, {errors_deg[7000:].max():.3f} from 300 s")
    assert blamed(summary) == [wheel] and len(alarms(summary)) == 1
    assert errors_deg[7000:].max() < 0.1


@pytest.mark.parametrize("wheel", range(3))
def test_any_two_wheels_and_the_torquers_hold_the_attitude_for_an_orbit(tmp_path, wheel):
    """Grossman's case: any five of three wheels and three torquers can control the body."""
    keys = {"devices.wheels.wheels": wheels(ORTHOGONAL, 0), "faults": [fault("dead", wheel, 60)]}
    summary = small_craft(tmp_path, 5800, keys)
    rows = states(tmp_path)[600:]
    # Near the target the field in the body gives the Gramian of the momentum that can be changed.
    field = rows["true_field_body_t"] / np.linalg.norm(rows["true_field_body_t"], axis=1)[:, None]
    assert np.linalg.eigvalsh(np.eye(3) - field.T @ field / len(field)).min() > 0.05
    errors_deg = error_deg(rows)
    print(f"{np.median(errors_deg):.2f} deg median, {errors_deg.max():.2f} at worst")
    assert blamed(summary) == [wheel] and len(events(summary, "mode_detumble")) == 1
    # Left alone, 1e-6 N m would turn the body 5 deg in the 200 s that the field can lie on an axis.
    assert np.median(errors_deg) < 0.5 and errors_deg.max() < 5
