"""The two-step acquisition, against the emulated tracker and the SWAS paper's figures."""

import math
import random
from contextlib import suppress

import erfa
import numpy as np
import pytest

from firmware_sims.symptoms import Symptoms
from fsw.base.errors import InputError
from fsw.devices.codecs import guide
from hil.analysis.guide_stars import pick_guide_stars
from tests.support import random_direction, rotation
from tests.support.guide_rig import MOUNT, GuideRig

PLACES = {"north": (288.1, 67.7), "south": (102.0, -62.0)}
REQUIREMENT_ARCSEC = (57, 57, 28.5 * 60)


def field_at(ra_deg, dec_deg, roll_deg=0.0):
    settings = {"mount_wxyz": MOUNT}
    return pick_guide_stars(
        ra_deg, dec_deg, roll_deg=roll_deg, error_deg=0.6, settings=settings
    ).as_table()


def north():
    return field_at(*PLACES["north"])


@pytest.mark.parametrize("pole", PLACES)
def test_the_papers_errors_are_acquired_in_under_two_seconds(pole):
    field = field_at(*PLACES[pole])
    rig = GuideRig(field, (0.25, 0.5, 0.25)).run(3)
    ((began_s, _),), ((acquired_s, detail),) = (
        rig.found("base_search"),
        rig.found("target_acquired"),
    )
    print(
        f"{pole}: acquired in {acquired_s - began_s:.1f} s, to {rig.error_arcsec.round(1)} arcsec"
    )
    assert acquired_s - began_s < 2
    assert detail == "target: {0} of {0} stars".format(len(field["stars"]))
    assert (rig.error_arcsec < REQUIREMENT_ARCSEC).all()


def roll_limit_by_geometry_deg(field):
    """A roll moves a star across its offset from the base, out of a square of 4 arcmin each way."""
    places = np.radians([[star["ra_deg"], star["dec_deg"]] for star in field["stars"]])
    rays = (rotation(field["attitude_wxyz"]) * rotation(MOUNT)).inv().apply(erfa.s2c(*places.T))
    offsets_deg = np.degrees(rays[1:, :2] / rays[1:, 2:] - rays[0, :2] / rays[0, 2])
    limits_deg = np.degrees(4 / 60 / np.abs(offsets_deg).max(axis=1))
    squares = (offsets_deg**2).sum(axis=1)
    return max(limit for limit in limits_deg if squares[limits_deg >= limit].sum() > 16)


def acquires(field, roll_deg):
    rig = GuideRig(field, (0, 0, roll_deg)).run(2)
    if acquired := bool(rig.found("target_acquired")):
        assert (rig.error_arcsec < REQUIREMENT_ARCSEC).all()
    return acquired


@pytest.mark.parametrize("pole", PLACES)
def test_the_roll_limit_is_that_of_the_directed_windows(pole):
    field, good_deg, bad_deg = field_at(*PLACES[pole]), 0.0, 2.56
    while bad_deg - good_deg > 0.015:
        roll_deg = (good_deg + bad_deg) / 2
        good_deg, bad_deg = (
            (roll_deg, bad_deg) if acquires(field, roll_deg) else (good_deg, roll_deg)
        )
    expected_deg = roll_limit_by_geometry_deg(field)
    print(f"{pole}: roll limit {good_deg:.2f} deg, by geometry {expected_deg:.2f}")
    assert good_deg == pytest.approx(expected_deg, abs=0.04)


@pytest.fixture(scope="module")
def fields():
    rng, fields, tried = np.random.default_rng(0), [], 0
    while len(fields) < 30:
        ra_deg, roll_deg = rng.uniform(0, 360, 2).tolist()
        tried += 1
        with suppress(InputError):
            fields.append(field_at(ra_deg, math.degrees(math.asin(rng.uniform(-1, 1))), roll_deg))
    print(f"30 of {tried} fields have guide stars")
    return fields


def test_random_fields_bear_the_expected_roll_error_but_seldom_the_papers_limit(fields):
    counts = {roll: sum(acquires(field, roll) for field in fields) for roll in (0.5, 1.0, 1.5)}
    print(f"acquired, by roll error in deg: {counts}")
    assert counts[0.5] == 30
    assert counts[1.5] < 15


def test_errors_beyond_any_window_match_wrong_base_stars_but_give_no_wrong_fix(fields):
    rng, misled = np.random.default_rng(1), 0
    for field in fields * 3:
        rig = GuideRig(field | {"window_deg": 8}, 9 * random_direction(rng)).run(2)
        misled += bool(rig.found("base_matched")) and not rig.found("stars_acquired")
        assert not rig.found("stars_acquired") or (rig.error_arcsec < REQUIREMENT_ARCSEC).all()
    print(f"{misled} of 90 matched a wrong base")
    assert misled >= 5


def test_the_backup_base_takes_over_from_one_of_the_wrong_magnitude():
    field = north()
    field["stars"][0]["magnitude"] += 1
    rig = GuideRig(field, (0.2, -0.3, 0.1), base_timeout_s=2).run(4.5)
    assert rig.found("backup_base_search") == [(3, "target")]
    assert [detail for _, detail in rig.found("target_acquired")] == ["target: 4 of 5 stars"]
    assert (rig.error_arcsec < REQUIREMENT_ARCSEC).all()


def test_a_neighbour_taken_for_the_base_gives_no_fix():
    # Beyond the error that Altais allows, epsilon Draconis alone is in the window.
    field = north() | {"backup_window_deg": None}
    field["stars"][0]["magnitude"] = 3.4
    places = np.radians([[star["ra_deg"], star["dec_deg"]] for star in field["stars"][:2]])
    altais, epsilon = rotation(field["attitude_wxyz"]).inv().apply(erfa.s2c(*places.T))
    rig = GuideRig(field, np.degrees(0.8 * np.cross(altais, epsilon))).run(4)
    assert rig.found("base_matched")
    assert not rig.found("stars_acquired")


@pytest.mark.parametrize(
    ("count", "expected"), [(2, []), (3, []), (5, ["target: 4 of 5 stars"])], ids=str
)
def test_a_wrong_star_inside_its_window_is_outvoted_or_else_prevents_a_fix(count, expected):
    field = north()
    field["stars"] = field["stars"][:count]
    assert GuideRig(field).run(2).found("target_acquired")
    field["stars"][1]["dec_deg"] += 2 / 60
    rig = GuideRig(field, (0.1, 0.1, 0)).run(3)
    assert [detail for _, detail in rig.found("target_acquired")] == expected
    assert not expected or (rig.error_arcsec < 60).all()


def test_stars_too_close_together_give_no_fix():
    field = north()
    field["stars"] = field["stars"][:3]
    field["stars"][1]["dec_deg"] += 0.5
    rig = GuideRig(field).run(3)
    assert rig.found("base_matched")
    assert not rig.found("stars_acquired")


def test_a_star_missed_at_first_is_sought_again():
    field = north()
    rig = GuideRig(field, (0, 0, roll_limit_by_geometry_deg(field) - 0.05)).run(2)
    assert len(rig.tracker._tracks) < 5
    assert len(rig.run(3).tracker._tracks) == 5


def test_a_lost_search_command_is_sent_again():
    rig, lost = GuideRig(north(), (0.2, 0.2, 0)).run(1), set()

    def lose_the_first_of_each(sent):
        command = sent[3] if sent[1:2] == b"\x50" else None
        first = command in (guide.FIELD_SEARCH, guide.DIRECTED_SEARCH) and command not in lost
        lost.update([command] * first)
        return first

    assert rig.run(2, lose_the_first_of_each).found("target_acquired")
    assert len(lost) == 2


@pytest.mark.parametrize("upset", ["reset", "blinding"])
def test_stars_are_found_again_after_an_upset(upset):
    rig = GuideRig(north(), base_timeout_s=2).run(3)
    if upset == "reset":
        rig.tracker.switch(3 * 10**9, True)
    else:
        rig.tracker.show(0, Symptoms(random.Random(0), blind=True))
        rig.run(1).tracker.show(0, None)
    names = [name for _, name, _ in rig.run(4).events if name.startswith("stars_")]
    assert names[-3:] == ["stars_acquired", "stars_lost", "stars_acquired"]
    assert len(rig.found("target_acquired")) == 1
