"""The quantities that checks and plots judge, worked out from a block of the log's rows."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from firmware_sims.base import Simulated
from fsw.base.errors import InputError
from fsw.base.registry import Registry, cause_of
from fsw.base.units import ARCSEC_RAD, SECOND_NS
from fsw.inputs.settings import suggest
from fsw.maths.rotation import Vec
from fsw.maths.tables import Floats, row_lengths
from fsw.packets.targets import Aim
from fsw.packets.vocabulary import EVENTS, Mode
from hil.channels.mission import ChannelOptions, Mission
from hil.channels.momentum import Momentum
from hil.channels.reference import TrueReference, true_reference
from hil.channels.sky import TrueSky, angle_rad, turned
from hil.log.event_names import EventNames
from hil.log.format import BENCH_EVENTS, REPORTED_COLUMNS

Flags: TypeAlias = NDArray[np.bool_]


def _relative_wxyz(start_wxyz: Floats, end_wxyz: Floats) -> Floats:
    """Each end attitude relative to its start attitude."""
    w0, v0, w1, v1 = start_wxyz[..., :1], start_wxyz[..., 1:], end_wxyz[..., :1], end_wxyz[..., 1:]
    cosine = (start_wxyz * end_wxyz).sum(axis=-1, keepdims=True)
    return np.concatenate([cosine, w0 * v1 - w1 * v0 - np.cross(v0, v1)], axis=-1)


def turn_between_rad(start_wxyz: Floats, end_wxyz: Floats) -> Floats:
    """The rotation vector from each start attitude to its end, about the body's axes."""
    cosine, axis = np.split(_relative_wxyz(start_wxyz, end_wxyz), [1], axis=-1)
    sine = np.linalg.norm(axis, axis=-1, keepdims=True)
    angle = np.copysign(2 * np.arctan2(sine, np.abs(cosine)), cosine)
    return np.asarray(axis * angle / np.maximum(sine, 1e-300))


class Block:
    """Consecutive rows of the topic /state, from which channels and conditions are computed."""

    def __init__(
        self,
        rows: NDArray[np.void],
        mission: Mission,
        true_timetag_s: float = math.nan,
        momentum: Momentum | None = None,
        *,
        events: Sequence[tuple[float, str, str]] = (),
        devices: Mapping[str, Simulated] | None = None,
        names: EventNames | None = None,
        overdue: Flags | None = None,
        unreported: Flags | None = None,
    ) -> None:
        """`events` are those among these rows, and the last of each name before them."""
        self._events, self._names = events, names or EventNames()
        self.devices = devices or {}
        self.true_timetag_s, self._momentum = true_timetag_s, momentum
        self.rows, self.mission = rows, mission
        self.options = ChannelOptions()
        """The options of the check that is asking."""
        self.t_s: Floats = rows["t_ns"] / SECOND_NS
        self.overdue = np.zeros(len(rows), bool) if overdue is None else overdue
        """The rows whose flight values are only an old packet's, since the next is overdue."""
        self.unreported = np.zeros(len(rows), bool) if unreported is None else unreported
        """The rows from before the first state packet."""
        self.telemetry_read = False
        """Whether anything has asked this block for a value that the flight software sent."""

    def afresh(self) -> "Block":
        """A copy with nothing cached, whose `telemetry_read` tells what one function asks for."""
        fresh = copy(self)
        for name, member in vars(Block).items():
            if isinstance(member, cached_property):
                vars(fresh).pop(name, None)
        fresh.telemetry_read = False
        return fresh

    @cached_property
    def valid(self) -> Flags:
        """Whether the flight software calls its estimate valid, in a packet that is not too old."""
        return np.asarray((self["est_valid"] != 0) & ~self.overdue)

    def __getitem__(self, name: str) -> Floats:
        """One column of /state. Raises InputError if this log does not have it."""
        if name not in (self.rows.dtype.names or ()):
            raise InputError(f"this log has no column '{name}'")
        self.telemetry_read |= name in REPORTED_COLUMNS
        # A copy, so that no channel can change what another is judged by.
        return np.array(self.rows[name], np.float64)

    def of_momentum(self, measure: Callable[[Momentum, NDArray[np.void]], Floats]) -> Floats:
        return measure(self._momentum, self.rows) if self._momentum else self.t_s * np.nan

    @cached_property
    def reported(self) -> Flags:
        """For each row, whether the flight software has sent its state yet.

        Until it has, the reported fields are zeros.
        """
        return np.asarray(self["est_attitude_wxyz"].any(axis=1))

    def of_report(self, values: Floats) -> Floats:
        return np.where(self.reported, values, np.nan)

    def of_timetag(self, values: Floats) -> Floats:
        """`values`, with NaN where no timetag is estimated, so that a check there has no data."""
        return np.where(self["est_timetag_sigma_s"] > 0, values, np.nan)

    def between(self, starts: str, ends: str) -> Flags:
        """For each row, whether it lies between an event `starts` and the next event `ends`."""
        for event in (starts, ends):
            if event not in BENCH_EVENTS and event not in EVENTS:
                hint = suggest(event, [*EVENTS, *BENCH_EVENTS])
                raise InputError(f"the event '{event}' is not known; {hint}")
        self.telemetry_read |= not all(map(self._names.is_from_bench, (starts, ends)))
        (starts,), (ends,) = self._names.logged(starts), self._names.logged(ends)
        edges = sorted(
            ((t_s, name == starts) for t_s, name, _ in self._events if name in (starts, ends)),
            key=lambda edge: edge[0],
        )
        passed = np.searchsorted([t_s for t_s, _ in edges], self.t_s, "right")
        return np.asarray(np.array([False, *(on for _, on in edges)])[passed])

    def to_inertial(self, vector_body: Vec | Floats) -> Floats:
        """Rotates one body vector, or one for each row, into GCRF by the true attitude."""
        return turned(self["true_attitude_wxyz"], vector_body)

    @cached_property
    def sky(self) -> TrueSky:
        return TrueSky(self.mission.epoch, self.rows)

    @cached_property
    def span_numbers(self) -> NDArray[np.intp]:
        """For each row, the place in the mission's schedule of the target in force."""
        return self.mission.schedule.numbers_at(self.t_s)

    @cached_property
    def margins_deg(self) -> Floats:
        """A column for each keep-out: how far outside it the body truly is."""
        attitude = self["true_attitude_wxyz"]
        margins_rad = [self.sky.margin_rad(one, attitude) for one in self.mission.keep_outs]
        return np.degrees(np.reshape(margins_rad, (-1, len(attitude))).T)

    @cached_property
    def reference(self) -> TrueReference:
        """Where the spacecraft should truly point, at each row."""
        return true_reference(self.mission.schedule, self.sky, self.mission.keep_outs)

    @cached_property
    def framed_attitude_wxyz(self) -> Floats:
        """The true attitude in the target's frame: GCRF, or the orbit's."""
        return _relative_wxyz(self.reference.frame_wxyz, self["true_attitude_wxyz"])

    @cached_property
    def pointing_error_rad(self) -> Floats:
        """The rotation vector from the reference to the true attitude, about the body's axes."""
        return turn_between_rad(self.reference.attitude_wxyz, self["true_attitude_wxyz"])

    @cached_property
    def knowledge_error_rad(self) -> Floats:
        """The rotation vector from the true to the estimated attitude, about the body's axes.

        An estimate that is not a unit quaternion counts as infinitely wrong.
        """
        estimate = self["est_attitude_wxyz"]
        is_attitude = np.abs(row_lengths(estimate) - 1) < 1e-3
        error = turn_between_rad(self["true_attitude_wxyz"], estimate)
        return np.where(is_attitude[:, None], error, np.inf)


def _keep_out_margin_deg(block: Block) -> Floats:
    if not block.mission.keep_outs:
        raise InputError("the scenario has no keep_out")
    number = block.options.keep_out
    return np.asarray(
        block.margins_deg.min(axis=1) if number is None else block.margins_deg[:, number]
    )


def _sun_angle_deg(block: Block) -> Floats:
    if block.options.axis is None:
        raise InputError("it needs the key axis")
    return np.degrees(angle_rad(block.to_inertial(block.options.axis), block["true_sun_inertial"]))


def _of_each_aim(block: Block, measure: Callable[[Aim, TrueSky], Floats | None]) -> Floats:
    """In degrees, a measure of the `point` in force in each row. NaN where there is none."""
    values = block.t_s * np.nan
    for number in np.unique(block.span_numbers):
        chosen, point = (
            block.span_numbers == number,
            block.mission.schedule.spans[number].target.point,
        )
        if point and (found := measure(point, block.sky.only(chosen))) is not None:
            values[chosen] = np.degrees(found)
    return values


def _axis_error_rad(aim: Aim, sky: TrueSky) -> Floats:
    return angle_rad(turned(sky.rows["true_attitude_wxyz"], aim.axis), sky.of(aim))


def _site_elevation_deg(block: Block) -> Floats:
    if site := block.options.site:
        place = (site.latitude_deg, site.longitude_deg, site.height_m)
        return np.degrees(block.sky.elevation_rad(place))
    return _of_each_aim(
        block, lambda aim, sky: sky.elevation_rad(aim.place) if aim.at == "site" else None
    )


TRUE_CHANNELS: dict[str, Callable[[Block], Floats]] = {
    "pointing_error_deg": lambda b: np.degrees(row_lengths(b.pointing_error_rad)),
    "axis_error_deg": lambda b: _of_each_aim(b, _axis_error_rad),
    "keep_out_margin_deg": _keep_out_margin_deg,
    "sun_angle_deg": _sun_angle_deg,
    "site_elevation_deg": _site_elevation_deg,
    "rate_deg_s": lambda b: np.degrees(row_lengths(b["true_rate_body_rad_s"])),
    "propellant_used_kg": lambda b: b["true_propellant_used_kg"],
    "wheel_momentum_n_m_s": lambda b: row_lengths(b["true_wheel_momentum_body_n_m_s"]),
    "momentum_turn_deg": lambda b: b.of_momentum(Momentum.turn_deg),
    "nutation_deg": lambda b: b.of_momentum(Momentum.nutation_deg),
    "estimate_valid": lambda b: b.of_report(b.valid.astype(np.float64)),
    "has_stars": lambda b: b.of_report(np.minimum(b["stars"], 1)),
    "timetag_s": lambda b: b.of_timetag(b["est_timetag_s"]),
    "timetag_sigma_s": lambda b: b.of_timetag(b["est_timetag_sigma_s"]),
    "timetag_error_s": lambda b: b.of_timetag(np.abs(b["est_timetag_s"] - b.true_timetag_s)),
    "timetag_poorly_observed": lambda b: b.of_timetag(b["timetag_poorly_observed"]),
}

ESTIMATE_CHANNELS: dict[str, Callable[[Block], Floats]] = {
    "knowledge_error_arcsec": lambda b: row_lengths(b.knowledge_error_rad) / ARCSEC_RAD,
    "knowledge_axis_error_deg": lambda b: np.degrees(np.abs(b.knowledge_error_rad).max(axis=1)),
    "rate_error_deg_s": lambda b: np.degrees(
        row_lengths(b["est_rate_body_rad_s"] - b["true_rate_body_rad_s"])
    ),
    "share_within_3_sigma": lambda b: np.mean(
        np.abs(b.knowledge_error_rad) <= 3 * b["est_sigma_body_rad"], axis=1
    ),
}
"""The channels that exist only while the flight software calls its estimate valid."""

OPTION_CHANNELS = {
    "axis": "sun_angle_deg",
    "keep_out": "keep_out_margin_deg",
    "site": "site_elevation_deg",
}
"""The channel that takes each of a check's options."""

CHANNELS = Registry("channel", TRUE_CHANNELS | ESTIMATE_CHANNELS)


def needs_estimate(channel: str) -> bool:
    """Whether a channel exists only while the flight software calls its estimate valid."""
    return CHANNELS[channel] in ESTIMATE_CHANNELS.values()


def _in_mode(mode: Mode) -> Callable[[Block], Flags]:
    return lambda b: b.reported & (b["mode"] == mode)


CONDITIONS: Registry[Callable[[Block], Flags]] = Registry(
    "condition",
    {
        "stars": lambda b: b["stars"] > 0,
        "no_stars": lambda b: b.reported & (b["stars"] == 0),
        "gyroless": lambda b: b["gyroless"] > 0,
        "sunlit": lambda b: b["true_sunlit"] >= 0.5,
        "eclipse": lambda b: b["true_sunlit"] < 0.5,
    }
    | {mode.name.lower(): _in_mode(mode) for mode in Mode},
)


def _evaluate_per_row(
    table: Registry[Any], name: str, block: Block, kinds: str, noun: str
) -> NDArray[Any]:
    try:
        found = np.asarray(table[name](block))
    except Exception as error:
        raise InputError(f"the {table.noun} {name} failed: {cause_of(error)}") from error
    if found.shape != block.t_s.shape or found.dtype.kind not in kinds:
        raise InputError(
            f"the {table.noun} {name} must give one {noun} for each of {len(block.t_s)} rows, "
            f"not {found.dtype} of shape {found.shape}"
        )
    return found


def channel_of(name: str, block: Block) -> Floats:
    """A channel's value at each row of the block.

    Raises InputError if its function fails, or does not return one number for each row.
    """
    return np.asarray(_evaluate_per_row(CHANNELS, name, block, "biuf", "number"), np.float64)


def condition_of(name: str, block: Block) -> Flags:
    """Whether a condition holds, or an entry of that name is in force, at each row of the block.

    Raises InputError if its function fails, or does not return one flag for each row.
    """
    spans = block.mission.schedule.spans
    if named := [number for number, span in enumerate(spans) if span.name == name]:
        return np.isin(block.span_numbers, named)
    if name not in CONDITIONS:  # an entry that only a command could have brought
        return np.zeros(len(block.t_s), bool)
    return _evaluate_per_row(CONDITIONS, name, block, "b", "flag")
