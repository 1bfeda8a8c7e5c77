"""SAMPEX round the year and round the clock."""

import pytest

from tests.support import fly, worst_sigmas
from tests.support.sampex_orbits import DAY, angle_deg, flown, orbit

pytestmark = pytest.mark.long


@pytest.mark.parametrize(("number", "node_h"), list(enumerate([0, 6, 21, 9, 3, 6, 12, 18])))
def test_the_ram_angle_holds_and_the_estimate_is_honest(tmp_path, number, node_h):
    keys = orbit(node_h, DAY + 43.7 * (number + 1)) | {"seed": number, "duration_s": 11600}
    rows, ram_deg, coasts = flown(fly(tmp_path, keys, "sampex"))
    steering = ~coasts.any(axis=0)
    sun_deg = angle_deg(rows, [0, 1, 0], "true_sun_inertial").max()
    # A run that starts in eclipse has no estimate until sunrise.
    valid = rows["est_valid"][steering & (rows["true_sunlit"].cumsum() > 0)].mean()
    print(node_h, len(coasts), ram_deg[steering].min(), sun_deg, valid, worst_sigmas(rows))
    assert ram_deg[steering].min() > 80
    assert sun_deg < 5
    assert valid > 0.99
    assert worst_sigmas(rows) < 4
    if node_h in (6, 18):
        assert len(coasts) == 0
    if node_h in (0, 12):
        assert len(coasts) >= 3


@pytest.mark.parametrize("node_h", [6, 12])
def test_the_printed_law_alone_looks_ahead(tmp_path, node_h):
    keys = orbit(node_h) | {"tasks.sampex.keep_out_deg": 0}
    _, ram_deg, coasts = flown(fly(tmp_path, keys, "sampex"))
    print(node_h, least_deg := ram_deg[~coasts.any(axis=0)].min())
    assert least_deg < 60
