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
