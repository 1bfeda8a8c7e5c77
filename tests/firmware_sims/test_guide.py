"""The guide tracker, spoken to in bytes that are packed here, from its datasheet."""

import struct

import erfa
import numpy as np
import pytest

from fsw.devices.codecs import nsp
from fsw.sky.catalogue import resolved_stars
from tests.firmware_sims.test_devices import STILL, Bench
from tests.support import aimed_at, wxyz

COUNTS_PER_DEG = 360_000
ORION = erfa.s2c(*np.radians([84.0, -3.0]))


class Tracker(Bench):
    def __init__(self, **settings):
        unit = {"protocol": "nsp-guide", "open_sky": True, "corrects_aberration": True}
        keys = {"initial.attitude_wxyz": wxyz(aimed_at(ORION)), "control.enabled": False}
        devices = {"it": unit | {"noise_px": 0, "magnitude_noise": 0} | settings}
        super().__init__("it", STILL | keys | {"devices": devices})
        stars, magnitudes = resolved_stars(self.unit.focal_px, 6.0)
        x, y, z = self.sensor_to_inertial(0).inv().apply(stars.copy()).T
        sky = np.column_stack(
            [np.degrees(np.arctan(y / z)), -np.degrees(np.arctan(x / z)), magnitudes]
        )
        self.sky = sky[(z > 0) & (np.abs(sky[:, :2]) < 4).all(axis=1)]

    def search(self, sequence, alpha_deg, beta_deg, half_deg, faintest):
        counts = (round(angle * COUNTS_PER_DEG) for angle in (alpha_deg, beta_deg, half_deg))
        return self.ask(0x14, struct.pack("<Biiih", sequence, *counts, round(100 * faintest)))

    def direct(self, sequence, slot, alpha_deg, beta_deg):
        counts = (round(angle * COUNTS_PER_DEG) for angle in (alpha_deg, beta_deg))
        return self.ask(0x15, struct.pack("<BBiih", sequence, slot, *counts, 600))

    def stars(self):
        self.talk()
        slots = np.array(list(struct.iter_unpack("<Biih", self.ask(0x07, b"\1").data[2:])))
        return slots[slots[:, 0] == 1, 1:] / (COUNTS_PER_DEG, COUNTS_PER_DEG, 100)


def test_it_tracks_nothing_until_told_and_then_the_five_brightest_within_its_range():
    tracker = Tracker(brightest_magnitude=1.72)
    assert not len(tracker.stars())
    tracker.search(1, 0, 0, 40, 6)
    assert tracker.sky[0, 2] < 1.72
    assert tracker.stars() == pytest.approx(tracker.sky[tracker.sky[:, 2] > 1.72][:5], abs=0.006)
    tracker.ask(0x16, b"\2")
    assert not len(tracker.stars())


def test_a_reduced_search_keeps_to_its_square_and_magnitude():
    tracker, rng, seen = Tracker(), np.random.default_rng(0), 0
    for sequence in range(1, 16):
        centre, half_deg, faintest = rng.uniform(-3, 3, 2), rng.uniform(0.5, 2), rng.uniform(3, 6)
        tracker.search(sequence, *centre, half_deg, faintest)
        inside = (np.abs(tracker.sky[:, :2] - centre) < half_deg).all(axis=1)
        expected = tracker.sky[inside & (tracker.sky[:, 2] < faintest)][:5]
        assert tracker.stars() == pytest.approx(expected, abs=0.006)
        seen += len(expected)
    assert seen > 10


@pytest.mark.parametrize(
    ("offset_arcmin", "count"), [((3.8, -3.8), 1), ((4.2, 0), 0), ((0, -4.2), 0)]
)
def test_a_directed_search_covers_eight_arcminutes(offset_arcmin, count):
    tracker = Tracker()
    tracker.direct(1, 3, *tracker.sky[0, :2] + np.divide(offset_arcmin, 60))
    assert len(tracker.stars()) == count


def test_a_malformed_search_is_refused_and_a_repeated_one_changes_nothing():
    tracker = Tracker()
    tracker.search(1, 0, 0, 40, 6)
    refused = (tracker.direct(2, 5, 0, 0), tracker.search(2, 50, 0, 1, 6), tracker.ask(0x14, b"\2"))
    assert [reply.control & nsp.ACK for reply in refused] == [0, 0, 0]
    assert tracker.search(1, 0, 0, 0, 0).control & nsp.ACK
    assert len(tracker.stars()) == 5
