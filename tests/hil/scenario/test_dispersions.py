import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hil
from hil.base.overrides import parse_assignments
from hil.builds.build import Build
from hil.campaign.plan import Plan
from hil.scenario.built_in import scenario_table
from hil.scenario.dispersions import Dispersion
from tests.support import rotation


def plan(*assignments):
    return Plan("acquire", parse_assignments(assignments), Build())


def draws(nominal, **table):
    dispersion = Dispersion(key="k", **table)
    dispersion.check_against(nominal)
    return np.array([dispersion.draw(seed, "n", nominal) for seed in range(600)])


def follows(values, distribution):
    return stats.kstest(values, distribution).pvalue > 1e-3


def test_normal_and_uniform_draws_follow_their_laws_part_by_part():
    x, y = draws((1e7, -2.0), kind="normal", sigma=[1e-3, 5]).T
    assert follows(x, stats.norm(1e7, 1e-3).cdf) and follows(y, stats.norm(-2, 5).cdf)
    assert abs(np.corrcoef(x, y)[0, 1]) < 0.15
    assert follows(draws(9.0, kind="normal", mean=0, sigma=1), stats.norm.cdf)
    assert follows(draws(None, kind="uniform", min=2, max=5), stats.uniform(2, 3).cdf)
    x, y = draws((1.0, 3.0), kind="scale", min=1, max=2).T
    assert follows(x, stats.uniform(1, 1).cdf) and y == pytest.approx(3 * x, rel=1e-5)


def test_whole_numbers_and_choices_are_equally_likely():
    for drawn in draws(4, kind="uniform", min=1, max=3), draws(4, kind="choice", values=[1, 2, 3]):
        values, counts = np.unique(drawn, return_counts=True)
        assert drawn.dtype == int and list(values) == [1, 2, 3]
        assert stats.chisquare(counts).pvalue > 1e-3


def test_attitudes_and_directions_favour_no_axis():
    start = (0.6, 0.0, 0.8, 0.0)
    turns = rotation(draws(start, kind="attitude"))
    assert follows(turns.magnitude(), lambda angle: (angle - np.sin(angle)) / np.pi)
    near = rotation(start).inv() * rotation(draws(start, kind="attitude", sigma_deg=2))
    assert follows(near.as_rotvec(degrees=True).ravel(), stats.norm(0, 2).cdf)
    vectors = draws((0.0, 0.0, 0.0), kind="direction", min=1, max=3)
    lengths = np.linalg.norm(vectors, axis=1)
    assert follows(lengths, stats.uniform(1, 2).cdf)
    for part in (*(vectors.T / lengths), *turns.apply([0, 0, 1]).T):
        assert follows(part, stats.uniform(-1, 2).cdf)
    kept = draws((3.0, 4.0, 0.0), kind="direction")
    assert np.linalg.norm(kept, axis=1) == pytest.approx(5, rel=1e-5)


def test_adding_or_removing_a_dispersion_changes_no_other():
    before = plan().draws(7)
    after = plan(
        "dispersions.attitude.enabled=false",
        "dispersions.a={key='spacecraft.mass_kg',kind='normal',sigma=1}",
    ).draws(7)
    assert after.pop("spacecraft.mass_kg") != 100
    assert before.pop("initial.attitude_wxyz") and after == before
    assert all(value != before.get(key) for key, value in plan().draws(8).items())


@pytest.mark.parametrize(
    "assignment",
    ["initial.rate_deg_s=[0,0,1]", "initial.rate_deg_s[2]=1", "initial={rate_deg_s=[0,0,1]}"],
)
def test_a_key_that_is_set_is_not_drawn(assignment):
    pinned = plan(assignment)
    assert set(plan().draws(1)) - set(pinned.draws(1)) == {"initial.rate_deg_s"}
    assert "'tumble' is left out" in pinned.notes[0]
    assert "initial.rate_deg_s" in plan(assignment, "dispersions.tumble.max=2").draws(1)


def test_every_kind_of_value_survives_the_command_line():
    varied = plan(
        "dispersions.inertia={key='spacecraft.inertia_kg_m2',kind='normal',sigma=0.01}",
        "dispersions.a={key='devices.tracker.output',kind='choice',values=['solution']}",
        "dispersions.b={key='environment.gravity_degree',kind='uniform',min=2,max=6}",
        "dispersions.c={key='devices.thrusters.layout[0].direction',kind='normal',sigma=0.01}",
        "dispersions.d={key='commands',kind='choice',values=[[{t_s=1,send='mode safe'}]]}",
        "dispersions.e={key='environment.drag',kind='choice',values=[false]}",
    )
    given = parse_assignments(shlex.split(varied.command(Path("a b.toml"), 3))[6::2])
    assert given == varied.draws(3)
    assert hil.load_scenario("acquire", given).commands[0].send == "mode safe"


def test_a_plain_run_applies_none_and_other_built_ins_inherit_none():
    assert hil.load_scenario("acquire") == hil.load_scenario("acquire", {"dispersions": {}})
    assert "dispersions" not in scenario_table("detumble")
    assert "dispersions" not in tomllib.loads(hil.scenario_text("detumble"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("key='rate_hz',kind='nromal'", "x.kind: 'nromal' is not known; did you mean 'normal'?"),
        ("key='rate_hz',kind='normal'", "x.sigma: missing"),
        ("key='rate_hz',kind='normal',sigma=-1", "x.sigma: must not be negative"),
        ("key='rate_hz',kind='normal',sigma=nan", "x.sigma: expected a finite number"),
        ("key='rate_hz',kind='normal',sigma=[1,[2]]", "x.sigma: its rows differ"),
        ("key='rate_hz',kind='normal',sigma=1,max=2", "x.max: does not apply to 'normal'"),
        ("key='rate_hz',kind='uniform',min=2,max=1", "x.min: is greater than max"),
        ("key='rate_hz',kind='uniform',min=[1,2],max=[1,2,3]", "x: min and max must be"),
        ("key='rate_hz',kind='choice',values=[]", "x.values: List should have at least 1"),
        ("key='rate_hz',kind='normal',sigma=[1,2]", "x.sigma: expected one number"),
        ("key='rate_hz',kind='attitude'", "x.kind: 'attitude' gives 4 numbers"),
        ("key='devices.gyro.noise',kind='normal',sigma=1", "x.key: devices.gyro has no part named"),
        ("key='control.enabled',kind='normal',sigma=1", "x.kind: 'normal' needs numbers"),
        ("key='seed',kind='normal',sigma=1", "x.key: seed cannot be dispersed"),
        ("key='initial.rate_deg_s[0]',kind='normal',sigma=1", "x.key: 'tumble' varies initial"),
        ("key='devices.sun.extra_latency_s',kind='scale',min=1,max=2", "would not vary it"),
    ],
)
def test_a_bad_dispersion_is_named(table, message):
    with pytest.raises(hil.InputError, match=re.escape(message)) as caught:
        plan(f"dispersions.x={{{table}}}")
    assert str(caught.value).startswith("acquire: dispersions.x")
