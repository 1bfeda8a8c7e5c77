"""The air's density against NRLMSISE-00 itself, at places and dates that the table never saw."""

import erfa
import numpy as np
import pymsis
import pytest

from firmware_sims.kernels import ffi, lib
from hil.space.atmosphere import density_table


@pytest.mark.parametrize(
    ("altitude_km", "room", "gain"),
    [(205, 0.12, 1), (403, 0.16, 2), (607, 0.21, 2.5), (812, 0.22, 2)],
)
def test_the_density_follows_nrlmsise_through_day_and_night(altitude_km, room, gain):
    rng, count = np.random.default_rng(1), 400
    seconds = rng.integers(0, 365 * 86400, count)
    latitude, longitude = np.arcsin(rng.uniform(-1, 1, count)), rng.uniform(0, 2 * np.pi, count)
    flux, ap = np.full(count, 150), np.full((count, 7), 15)
    place = (np.degrees(longitude), np.degrees(latitude), np.full(count, altitude_km))
    dates = np.datetime64("2023-01-01T00:00:00") + seconds
    true = np.log(pymsis.calculate(dates, *place, flux, flux, ap, version=0)[:, 0])

    day = (erfa.DJM0, erfa.cal2jd(2023, 1, 1)[1] + seconds / 86400)
    positions_m = erfa.gd2gc(1, longitude + erfa.era00(*day), latitude, 1e3 * altitude_km)
    suns = -erfa.pn(erfa.epv00(*day)[0]["p"])[1]
    air = ffi.new("sim_environment *", density_table())
    ours = np.log(
        [
            lib.sim_air_at(air, position_m, (0, 0, 7e-5), sun).density_kg_m3
            for position_m, sun in zip(positions_m.tolist(), suns.tolist(), strict=True)
        ]
    )
    assert abs(np.mean(ours - true)) < 0.03
    assert np.std(ours - true) < min(room, np.std(true) / gain)
