"""`hil spin-plan` and `hil guide-stars` name the inputs that their plans do not follow."""

import pytest

from tests.support import invoke

GUIDE = ("guide-stars", "--ra", 84, "--dec", 0)


@pytest.mark.parametrize(
    ("command", "assignment", "note"),
    [
        (("spin-plan",), "spinning.turn_deg=1", ""),
        (("spin-plan",), "initial.rate_deg_s=[0,0,60]", "spins the body at 10 rpm"),
        (("spin-plan",), "spinning.turn_deg=4", "outlasts the run"),
        (GUIDE, "field_deg=9", ""),
        (GUIDE, "sun_exclusion_deg=60", "has no effect on the plan"),
    ],
)
def test_an_input_that_the_plan_leaves_out_is_noted(command, assignment, note):
    done = invoke(*command, "--set", assignment)
    assert done.returncode == 0
    assert note in done.stderr
    assert bool(done.stderr) == bool(note)
