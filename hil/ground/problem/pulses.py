"""The attitude pulses that telemetry reports, as impulses on the orbit.

After Forcey, Minnie and DeFazio, "Evaluation and Modeling of Autonomous Attitude Thrust Control for
GOES-8 Orbit Determination". Only what the flight software said is used, never the true state.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fsw.base.errors import InputError
from fsw.base.units import SECOND_NS
from fsw.config.table import FlightConfig
from fsw.devices import datasheets
from fsw.inputs.nested import parse_toml
from fsw.inputs.settings import validate
from fsw.maths.rotation import Quat, Vec, rotate
from fsw.maths.tables import Floats
from fsw.packets import telemetry
from fsw.packets.layout import Layout
from hil.ground.dynamics.observations import Observations
from hil.ground.dynamics.propagator import Maneuver
from hil.ground.dynamics.times import from_datetime
from hil.ground.job.model import Job
from hil.ground.problem.problem import Problem
from hil.log import format as log_format
from hil.log.columns import Columns
from hil.log.reader import damage_named, messages, read_header

_MARGIN_S = 2.0
"""The margin after a burn, and half of it before: a count comes up to 1 s after its pulses."""


def _is_in_burn(t_s: float, start_s: float, end_s: float) -> bool:
    return start_s - _MARGIN_S / 2 < t_s < end_s + _MARGIN_S


class PulseLedger:
    """The impulses that a run's thrusters gave, worked out from the on-times in its telemetry."""

    def __init__(self, config: FlightConfig) -> None:
        sheets = (s for s in config.devices.values() if isinstance(s, datasheets.Thrusters))
        if (sheet := next(sheets, None)) is None:
            raise InputError("the run has no thrusters")
        self._forces_body_n, self._flow_kg_s = np.array(sheet.forces_body_n), sheet.flow_kg_s
        self._mass_kg, self._epoch_ns = config.mass_kg, from_datetime(config.orbit.epoch)
        self._on_s, self._factor = np.zeros(len(sheet.layout)), 1.0
        self._impulses: list[tuple[int, Vec]] = []
        self.restarts = 0
        """How many times the count has started again."""
        self.blind = 0
        """How many impulses came while there was no valid attitude to give them a direction."""

    def count(self, packet: bytes, attitude: Quat | None) -> None:
        """Adds the impulse in a propellant packet's data, given that time's attitude estimate."""
        reported = telemetry.PROPELLANT.unpack(packet)
        on_s = np.array(reported["on_s"][: len(self._on_s)])
        if (on_s < self._on_s).any():  # the flight computer was reset, and counts from zero
            self._on_s, self.restarts = np.zeros(len(on_s)), self.restarts + 1
        added_s, self._on_s = on_s - self._on_s, on_s
        if not added_s.any():
            return
        # The propellant is booked with the uplinked calibration, which therefore follows from it.
        self._factor = reported["used_kg"] / (on_s.sum() * self._flow_kg_s)
        if attitude is None:
            self.blind += 1
            return
        x, y, z = (added_s @ self._forces_body_n / (self._mass_kg - reported["used_kg"])).tolist()
        self._impulses.append((reported["t_ns"] - SECOND_NS // 2, rotate(attitude, (x, y, z))))

    def maneuvers(self, epoch_ns: int, burns_s: Iterable[tuple[float, float]]) -> list[Maneuver]:
        """The impulses as maneuvers, scaled by the latest thrust calibration.

        An impulse within one of `burns_s` is left out, since the burn's own estimate covers it.
        """
        spans_s, found = list(burns_s), []
        for t_ns, change_m_s in self._impulses:
            t_s = (self._epoch_ns + t_ns - epoch_ns) / SECOND_NS
            if not any(_is_in_burn(t_s, *span_s) for span_s in spans_s):
                found.append(
                    Maneuver(t_s, t_s, [self._factor * part for part in change_m_s], inertial=True)
                )
        return found

    def _in_burn(self, start_s: float, end_s: float) -> tuple[Floats, Floats]:
        """The times in the run, and the velocity changes, of the impulses within a burn."""
        rows = [(t_ns / SECOND_NS, *change_m_s) for t_ns, change_m_s in self._impulses]
        table = np.reshape([row for row in rows if _is_in_burn(row[0], start_s, end_s)], (-1, 4))
        return table[:, 0], table[:, 1:]

    def left_to_burn_s(self, start_s: float, end_s: float) -> tuple[float, float]:
        """The span whose pulses go into that burn's estimate."""
        t_s = self._in_burn(start_s, end_s)[0]
        return float(np.min(t_s - 0.5, initial=start_s)), float(np.max(t_s + 0.5, initial=end_s))

    def steady_duration_s(self, start_s: float, end_s: float) -> float:
        """The duration of a steady burn from `start_s` with the same mean time as the pulses.

        A burn ends with a part of a cycle, and tracking sees a tenth of a second in the mean time.
        """
        t_s, changes_m_s = self._in_burn(start_s, end_s)
        pushes, nominal_s = changes_m_s @ changes_m_s.sum(axis=0), end_s - start_s
        if not pushes.sum() > 0:
            return nominal_s
        # The first count with a push in it holds the burn's first second.
        into_s = t_s - t_s[np.argmax(pushes > pushes.max() / 2)] + 0.5
        # Any further off, and the burn would gain or lose counts.
        shortest_s, longest_s = max(nominal_s - 1, 0), nominal_s + 1
        return float(np.clip(2 * pushes @ into_s / pushes.sum(), shortest_s, longest_s))


def valid_attitude(data: bytes, layout: Layout = telemetry.STATE) -> Quat | None:
    """The attitude estimate in a state packet or a row of the log, or None if it is not valid."""
    state = layout.unpack(data)
    return state["est_attitude_wxyz"] if state["est_valid"] else None


def read_ledger(run: Path) -> PulseLedger:
    header = read_header(run)
    source = f"{header.path}: flight table"
    ledger = PulseLedger(validate(FlightConfig, parse_toml(header.flight_table, source), source))
    columns, state = Columns(len(header.link_names) - 1), b""
    with damage_named(header.path):
        for topic, data in messages(header, {}, columns):
            if topic == "/state":
                state = data[len(log_format.CDR) :]
            elif topic == "/propellant":
                attitude = valid_attitude(state, columns["/state"]) if state else None
                ledger.count(data[len(log_format.CDR) :], attitude)
    return ledger


def with_pulses(
    job: Job, observations: Observations | None = None, also_s: Sequence[float] = ()
) -> Problem:
    """The job's problem, with its `attitude_pulses` if it has any. Raises InputError."""
    if job.attitude_pulses is None or job.guess is None:
        return Problem(job, observations, also_s=also_s)
    ledger, epoch_ns = read_ledger(Path(job.attitude_pulses)), job.guess.epoch
    edges_ns = [(burn.window or (burn.epoch or 0,) * 2, burn.duration_s) for burn in job.maneuvers]
    known = ledger.maneuvers(
        epoch_ns,
        [((a - epoch_ns) / 1e9, (b - epoch_ns) / 1e9 + lasts_s) for (a, b), lasts_s in edges_ns],
    )
    problem = Problem(job, observations, also_s=also_s, known=known)
    start_s, end_s = problem.span_s
    counts = {
        "attitude pulses with no valid attitude": ledger.blind,
        "attitude pulses outside the span": sum(
            not start_s <= one.start_s <= end_s for one in known
        ),
    }
    unused = problem.observations.unused | {why: n for why, n in counts.items() if n}
    problem.observations = replace(problem.observations, unused=unused)
    return problem
