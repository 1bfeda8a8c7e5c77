"""Over many orbits, a healthy fit is honest and raises no alarm, and a station's error is found."""

import numpy as np
import pytest
from scipy.stats import chi2, kstest

from hil.ground.fit import fit_problem
from tests.support.tracking import (
    FIXES,
    ORBITS,
    RADAR,
    SLIPS,
    at,
    job,
    normalised_error,
    orbit_state,
    posed,
    slipped,
    spoiled,
    tracked,
)

pytestmark = pytest.mark.long
POLAR = [
    {"name": "north", "latitude_deg": 78, "longitude_deg": 15},
    {"name": "south", "latitude_deg": -72, "longitude_deg": 2},
]


def healthy_case(seed):
    """The true state and burn, and a problem with a poor guess and a tenth of its values wild.

    From seed 100 on, the data are fixes, or have range biases that are solved for or considered.
    """
    rng, name = np.random.default_rng(seed), list(ORBITS)[seed % len(ORBITS)]
    dv, role = rng.normal(size=3), ("fixes", "parameters", "consider")[seed % 3]
    flown, told = {}, {"maneuvers": [{"epoch": at(20000)}]}
    if seed >= 100 and role == "fixes":
        flown["kinds"] = FIXES
    elif seed >= 100:
        sites = job(orbit_state(name, rng)).stations
        flown["stations"] = [one.model_dump() | {"range_bias_m": rng.normal(0, 3)} for one in sites]
        told |= {"solve": {role: ["range_bias"]}, "prior": {"range_bias_m": 3}}
    state, observations = tracked(name, seed, burns=[(20000, dv.tolist())], **flown)
    return state, dv, (state, spoiled(observations, 0.1, seed)[0], 1e5, seed), told


def test_errors_follow_chi_square_and_no_guard_raises_a_false_alarm():
    states, burns = [], []
    for seed in range(200):
        state, dv, case, told = healthy_case(seed)
        fits = [fit_problem(posed(*case, **told))]
        if seed % 7 == 0:
            fits.append(
                fit_problem(posed(*case, **told, filter={"white_m2_s3": 1e-10}), "smoother")
            )
        for one in fits:
            assert one.converged and not one.suspects, (seed, one.method, one.faults, one.notes)
        fit, burn = fits[0], fits[0].maneuvers[0]
        states.append(normalised_error(fit.solution.x[:6] - state, fit.covariance))
        burns.append(normalised_error(burn.dv_rtn_m_s - dv, burn.covariance_rtn_m2_s2))
    print(f"mean chi-square: state {np.mean(states):.2f}, burn {np.mean(burns):.2f}")
    assert kstest(states, chi2(6).cdf).pvalue > 0.01
    assert kstest(burns, chi2(3).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("name", "kinds", "tables"),
    [("low", RADAR, {}), ("navigation", RADAR, {}), ("low", RADAR[:2], {"stations": POLAR})],
    ids=["low", "navigation", "two-stations"],
)
def test_a_stations_error_is_caught_from_some_size_on(name, kinds, tables):
    """Prints the least size from which each is caught, and the worst error that is not."""
    state, observations = tracked(name, 1, kinds=kinds, **tables)
    for key, (cause, unit) in SLIPS.items():
        if cause == "angle_bias" and kinds != RADAR:
            continue
        least, worst = None, 0.0
        for size in unit * np.array([128, 32, 16, 8, 4, 2, 1, 0.5, 0.25]):
            problem, station = slipped(state, observations, key, float(size), **tables)
            fit = fit_problem(problem)
            if least is None:
                assert not fit.converged and {"cause": cause, "station": station} in fit.suspects
            if fit.converged:
                error = normalised_error(fit.solution.x[:6] - state, fit.covariance)
                worst = max(worst, error**0.5)
            else:
                assert not worst, f"{key}: {size} is caught, but a larger one is not"
                least = size
        print(f"{key}: caught from {least:g}; {worst:.1f} sigmas off at worst when not")
