"""The one place where a scenario becomes the flight software's configuration table."""

import os

import numpy as np

from fsw.config.table import FlightConfig, FlightTables, as_toml
from fsw.devices.drivers import DRIVERS
from fsw.inputs.settings import validate
from hil.scenario.files import as_scenario
from hil.scenario.model import Scenario
from hil.space.frames import Instant


def flight_config(scenario: Scenario) -> FlightConfig:
    """The flight software's configuration for a scenario.

    It holds datasheet values only, with the inertia and the orbit as wrong as `knowledge` says.
    """
    knowledge = scenario.knowledge
    position_m, velocity_m_s = scenario.start_state()
    orientation, spin_rad_s = Instant.at(scenario.start).earth_rotation()
    stretch = np.sqrt(np.outer(knowledge.inertia_scale, knowledge.inertia_scale))
    held = (np.multiply(one.axis, one.momentum_n_m_s) for one in scenario.spacecraft.wheels)
    table = {
        **{key: getattr(scenario, key) for key in FlightTables.model_fields},
        "mass_kg": scenario.spacecraft.mass_kg,
        "inertia_kg_m2": (stretch * scenario.spacecraft.inertia_kg_m2).tolist(),
        "wheel_momentum_n_m_s": sum(held, np.zeros(3)).tolist(),
        "orbit": {
            "epoch": scenario.start,
            "position_m": np.add(position_m, knowledge.position_error_m).tolist(),
            "velocity_m_s": np.add(velocity_m_s, knowledge.velocity_error_m_s).tolist(),
            "earth_orientation_wxyz": orientation,
            "earth_spin_rad_s": spin_rad_s,
        },
        "devices": {
            name: unit.model_dump(include=set(DRIVERS[unit.protocol].datasheet.model_fields))
            for name, unit in scenario.fitted.items()
        },
    }
    return validate(FlightConfig, table, "flight table")


def table_text(scenario: Scenario | str | os.PathLike[str]) -> str:
    """The table that `fsw` reads, as TOML."""
    return as_toml(flight_config(as_scenario(scenario)))
