"""The simulated ground segment: commands and reconstructs burns, and uplinks a thrust factor."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from fsw.base.errors import BenchError
from fsw.base.units import SECOND_NS, to_ns
from fsw.inputs.settings import validate
from fsw.packets import space_packet, telemetry
from hil.base import outputs
from hil.bench.ends import Ground
from hil.bench.plant import Plant
from hil.bench.tracking_net import TrackingNet
from hil.ground.dynamics.earth import table_span_ns
from hil.ground.dynamics.elements import rtn_axes
from hil.ground.dynamics.times import DAY_NS, format_time, from_datetime
from hil.ground.files import write_tdm
from hil.ground.fit import fit_problem
from hil.ground.job.model import Job
from hil.ground.problem.problem import Problem
from hil.ground.problem.pulses import PulseLedger, valid_attitude
from hil.ground.results.result import OrbitFit
from hil.scenario.flight_table import flight_config
from hil.scenario.ground_segment import GroundSegment, PlannedBurn
from hil.scenario.model import Scenario
from hil.space.stations import Station

_BIASES = {key for key in Station.model_fields if "_bias_" in key}
_PLAN_SIGMA = 0.5  # of a burn's size: wide enough to leave the answer to the tracking
_MAX_EFFICIENCY_SIGMA = 0.01  # a less certain efficiency is not uplinked


@dataclass
class _Flown:
    """A burn that was commanded, with the start and end that the flight software reported."""

    plan: PlannedBurn
    thrust_factor: float
    start_s: float | None = None
    end_s: float | None = None
    completed: bool = False


class Operator:
    """The ground segment, as the far end of the ground link. It is always in contact."""

    arrived_ns = 0

    def __init__(
        self,
        scenario: Scenario,
        table: GroundSegment,
        plant: Plant,
        ground: Ground,
        event: Callable[[int, str, str], None],
    ) -> None:
        self._scenario, self._table, self._ground, self._event = scenario, table, ground, event
        config = flight_config(scenario)
        self._orbit, self._epoch_ns = config.orbit, from_datetime(scenario.start)
        self._ledger, self._factor = PulseLedger(config), scenario.control.thrust_factor
        true_job = self._job([]).model_copy(update={"stations": table.stations})
        self._net = TrackingNet(plant, true_job, table.step_s, scenario.seed)
        self._waiting, self._flown = table.burns[::-1], list[_Flown]()
        self._state, self._next_sample_ns = bytes(telemetry.STATE.struct.size), 0

    def run_until(self, t_ns: int) -> bytes:
        if t_ns >= self._next_sample_ns:
            self._next_sample_ns = t_ns + SECOND_NS
            self._net.note(t_ns)
            if self._waiting and t_ns >= to_ns(self._waiting[-1].t_s - self._table.lead_s):
                self._command(t_ns, self._waiting.pop())
        return self._ground.run_until(t_ns)

    def receive(self, t_ns: int, data: bytes) -> None:
        self._ground.receive(t_ns, data)
        for apid, packet in space_packet.split(data):
            body = packet[space_packet.HEADER.size :]
            if apid == telemetry.STATE_APID and len(body) == len(self._state):
                self._state = body
            elif (
                apid == telemetry.PROPELLANT_APID and len(body) == telemetry.PROPELLANT.struct.size
            ):
                restarts = self._ledger.restarts
                self._ledger.count(body, valid_attitude(self._state))
                if self._ledger.restarts != restarts:  # what was uplinked is forgotten
                    self._factor = self._scenario.control.thrust_factor
            elif apid == telemetry.EVENT_APID and self._flown and len(body) > 8:
                self._follow(self._flown[-1], t_ns / SECOND_NS, telemetry.unpack_event(body)[1])

    @staticmethod
    def _follow(burn: _Flown, t_s: float, name: str) -> None:
        if name == "burn_started" and burn.start_s is None:
            burn.start_s = t_s
        elif (
            name in ("burn_done", "burn_aborted")
            and burn.start_s is not None
            and burn.end_s is None
        ):
            burn.end_s, burn.completed = t_s, name == "burn_done"

    def _ended(self) -> list[tuple[_Flown, float, float]]:
        """Each burn that has ended, with the start and end of its equivalent steady burn."""
        return [
            (b, b.start_s, b.start_s + self._ledger.steady_duration_s(b.start_s, b.end_s))
            for b in self._flown
            if b.start_s is not None and b.end_s is not None
        ]

    def _job_table(self, burns: list[tuple[_Flown, float, float]]) -> dict[str, Any]:
        craft, on, table = self._scenario.spacecraft, self._scenario.environment, self._table
        x, y, z = craft.size_m
        biased = table.sigma.range_m and table.range_bias_sigma_m
        parameters = ["range_bias"] if biased else []
        if on.drag:
            parameters.append("drag_coefficient")
        # A day is to spare, for the light time and for a burn that is due just after the end.
        end_ns = self._epoch_ns + to_ns(self._scenario.duration_s) + DAY_NS
        return {
            "format_version": 1,
            **({"extrapolate_earth": True} if end_ns > table_span_ns()[1] else {}),
            "guess": {
                "epoch": format_time(self._epoch_ns, digits=6),
                "position_m": list(self._orbit.position_m),
                "velocity_m_s": list(self._orbit.velocity_m_s),
            },
            "spacecraft": {
                "mass_kg": craft.mass_kg,
                "area_m2": (x * y + y * z + z * x) / 2,  # a box's mean cross-section
                "drag_coefficient": craft.drag_coefficient,
                "reflectivity": craft.reflectivity,
            },
            # The plant has no pull from the Sun or the Moon.
            "forces": {
                "gravity_degree": on.gravity_degree,
                "sun_moon": False,
                "drag": on.drag,
                "radiation": on.radiation,
            },
            "sigma": table.sigma.model_dump(exclude_none=True),
            "solve": {"parameters": parameters},
            "prior": {"drag_coefficient": 1.0}
            | ({"range_bias_m": table.range_bias_sigma_m} if biased else {}),
            "stations": [
                one.model_dump(exclude=_BIASES, exclude_defaults=True) for one in table.stations
            ],
            "maneuvers": [
                {
                    "epoch": format_time(self._epoch_ns + to_ns(start_s)),
                    "duration_s": end_s - start_s,
                    "steering": "inertial",
                    "planned_rtn_m_s": list(burn.plan.rtn_m_s),
                    "sigma_rtn_m_s": [_PLAN_SIGMA * float(np.linalg.norm(burn.plan.rtn_m_s))] * 3,
                }
                for burn, start_s, end_s in burns
            ],
        }

    def _job(self, burns: list[tuple[_Flown, float, float]]) -> Job:
        return validate(Job, self._job_table(burns), "ground_segment")

    def _fit(self, t_ns: int, until_s: float) -> OrbitFit | None:
        """Fits an orbit to the tracking so far. If that fails, logs an event and returns None."""
        ended, observations = self._ended(), self._net.observations()
        spans_s = [(start_s, end_s) for _, start_s, end_s in ended]
        known = self._ledger.maneuvers(self._epoch_ns, spans_s) if self._table.model_pulses else []
        try:
            fit = fit_problem(
                Problem(self._job(ended), observations, also_s=[until_s], known=known)
            )
            faults = fit.faults
        except BenchError as error:
            faults = [str(error)]
        if faults:
            self._event(t_ns, "orbit_not_determined", faults[0])
            return None
        self._event(t_ns, "orbit_determined", f"from {fit.used} measurements")
        return fit

    def _command(self, t_ns: int, plan: PlannedBurn) -> None:
        """Fits the orbit, and commands the planned burn in inertial axes.

        If the fit fails, the first burn is aimed by the uplinked orbit and a later one is skipped.
        """
        if fit := self._fit(t_ns, plan.t_s):
            state = fit.problem.trajectory(fit.solution.x).states(plan.t_s)
            self._calibrate(t_ns, fit)
        elif not self._flown:
            problem = Problem(self._job([]), also_s=[plan.t_s])
            state = problem.trajectory(problem.nominal).states(plan.t_s)
        else:
            return
        x, y, z = (rtn_axes(state) @ plan.rtn_m_s).tolist()
        self._ground.add(t_ns / SECOND_NS, f"burn {x:.9f},{y:.9f},{z:.9f} {plan.t_s}")
        self._flown.append(_Flown(plan, self._factor))

    def _calibrate(self, t_ns: int, fit: OrbitFit) -> None:
        if not (self._table.calibrate and self._flown and self._flown[-1].completed):
            return
        efficiency, sigma = fit.maneuvers[-1].efficiency, fit.maneuvers[-1].sigma_efficiency
        if efficiency is None or sigma is None or sigma > _MAX_EFFICIENCY_SIGMA:
            shown = "unknown" if sigma is None else f"{sigma:.2g}"
            self._event(t_ns, "calibration_withheld", f"the efficiency's sigma is {shown}")
            return
        self._factor = self._flown[-1].thrust_factor * efficiency
        self._ground.add(t_ns / SECOND_NS, f"parameter thrust_factor={self._factor:.6f}")
        self._event(
            t_ns, "calibration_uplinked", f"thrust_factor {self._factor:.4f}, sigma {sigma:.1g}"
        )

    def conclude(self, t_ns: int, folder: Path) -> dict[str, Any]:
        """Writes the tracking and its orbit job to `folder`. Returns the run result's entries."""
        fit, ended = self._fit(t_ns, t_ns / SECOND_NS), self._ended()
        if len((observations := self._net.observations()).rows):
            write_tdm(folder / outputs.TRACKING, self._job(ended), observations)
            files = {"tracking": [outputs.TRACKING]} | (
                {"attitude_pulses": outputs.LOG} if self._table.model_pulses else {}
            )
            with outputs.atomic_text(folder / outputs.JOB) as file:
                file.write(tomli_w.dumps(files | self._job_table(ended)))
        estimates = fit.as_json()["maneuvers"] if fit else [{}] * len(ended)
        maneuvers = [
            {
                "planned_rtn_m_s": list(burn.plan.rtn_m_s),
                **estimate,
                "true_rtn_m_s": self._net.true_rtn_m_s(
                    start_s, self._ledger.left_to_burn_s(start_s, end_s)
                ),
            }
            for (burn, start_s, end_s), estimate in zip(ended, estimates, strict=True)
        ]
        return {"maneuvers": maneuvers, "burns_planned": len(self._table.burns)}
