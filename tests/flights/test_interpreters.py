"""One digest on every Python: no flight may add floats with the built-in `sum`.

Use `fsw.maths.sums.plain_sum`, or `math.fsum` in a plug-in. tests/long/test_built_in_seeds.py
watches whole flights in the same way.
"""

import pytest

import hil
from fsw.maths.sums import plain_sum
from tests.support import fly
from tests.support.float_sums import float_sums

LONGER_S = {"earth-pointing": 70, "sampex": 60, "spinner": 120}
"""These reach their own tasks' arithmetic only after a while."""


def test_a_plain_sum_rounds_at_each_step_from_the_left():
    assert plain_sum([1e16, 1.0, -1e16]) == 0.0
    assert plain_sum([1e16, -1e16, 1.0]) == 1.0
    assert plain_sum([]) == 0.0


@pytest.mark.parametrize("name", hil.list_scenarios())
def test_no_scenario_starts_with_a_built_in_sum_of_floats(tmp_path, name):
    with float_sums() as found:
        fly(tmp_path, {"duration_s": LONGER_S.get(name, 5)}, name)
    assert found == set()


def test_such_a_sum_is_found(tmp_path, monkeypatch):
    with float_sums() as found:
        monkeypatch.setattr("fsw.tasks.actuation.scheduler.plain_sum", sum)
        fly(tmp_path, {"duration_s": 1})
    assert {place.partition(":")[0] for place in found} == {"fsw.tasks.actuation.scheduler"}
