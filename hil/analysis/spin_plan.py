"""The flight software's plan for a spinner's turn, worked out on the ground."""

import os

from fsw.base.errors import InputError
from fsw.devices import datasheets
from fsw.extras.spinner.plan import SpinPlan, plan_train
from fsw.maths.rotation import angle_between, rotate
from hil.scenario.files import as_scenario
from hil.scenario.flight_table import flight_config
from hil.scenario.model import Scenario
from hil.space.frames import Instant

_RPM_DEG_S = 6.0
_NOTABLE_RATE_SHARE = 0.01  # the count of pulses is in proportion to the rate


def plan_spin_turn(scenario: Scenario | str | os.PathLike[str]) -> SpinPlan:
    """Predicts the count, duration and nutation of the scenario's `spinning` turn.

    It uses the flight software's own settings, and the Sun angle of the initial attitude.
    Raises InputError, saying why, for a turn that the flight software would refuse.
    """
    scenario = as_scenario(scenario)
    config = flight_config(scenario)
    if not (table := config.spinning) or not table.turn_deg:
        raise InputError(
            f"{scenario.name}: spinning.turn_deg: missing, so there is no turn to plan"
        )
    valves = next(s for s in config.devices.values() if isinstance(s, datasheets.Thrusters))
    axis = rotate(scenario.initial.attitude_wxyz, (0.0, 0.0, 1.0))
    sun_angle_rad = angle_between(axis, Instant.at(scenario.start).sun()[0])
    try:
        return plan_train(table, valves, config.inertia_kg_m2, table.period_s, sun_angle_rad)
    except ValueError as error:
        raise InputError(f"{scenario.name}: spinning: {error}") from None


def plan_notes(scenario: Scenario, plan: SpinPlan) -> list[str]:
    """The ways in which a run of the scenario would not follow its plan."""
    notes, table = [], flight_config(scenario).spinning
    rate_rpm = scenario.initial.rate_deg_s[2] / _RPM_DEG_S
    if table and abs(rate_rpm / table.rate_rpm - 1) > _NOTABLE_RATE_SHARE:
        notes.append(
            f"the plan is for spinning.rate_rpm = {table.rate_rpm:g}, but initial.rate_deg_s "
            f"spins the body at {rate_rpm:.4g} rpm"
        )
    if plan.duration_s > scenario.duration_s:
        notes.append(f"the turn outlasts the run, whose duration_s is {scenario.duration_s:g}")
    return notes
