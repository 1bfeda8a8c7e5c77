"""A run thinned for plotting: the least and the most in each slice of time, so no spike is lost."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from fsw.base.errors import InputError
from fsw.base.units import ARCSEC_RAD, SECOND_NS
from fsw.maths import euler
from fsw.maths.tables import Floats
from fsw.packets.targets import Target
from fsw.packets.telemetry import PROPELLANT
from fsw.packets.vocabulary import Mode
from hil.channels.mission import Mission
from hil.channels.quantities import CHANNELS, Block, channel_of
from hil.channels.schedule import Schedule
from hil.log.format import WHEEL_SPEEDS
from hil.log.reader import Rows

_MAX_SLICES = 6000
_THRUSTERS = np.arange(PROPELLANT.dtype["cycles"].shape[0])


def _series(block: Block) -> dict[str, Floats]:
    """The quantities to plot, by name, each as one column or several. NaN is a gap."""
    valid = np.where(block.valid, 1.0, np.nan)[:, None]
    heard = np.where(block.overdue | block.unreported, np.nan, 1.0)
    return {
        "pointing_deg": CHANNELS["pointing_error_deg"](block),
        "error_arcsec": valid * np.clip(block.knowledge_error_rad, -np.pi, np.pi) / ARCSEC_RAD,
        "sigma_arcsec": valid * block["est_sigma_body_rad"] / ARCSEC_RAD,
        "rate_deg_s": np.degrees(block["true_rate_body_rad_s"]),
        "propellant_kg": block["true_propellant_used_kg"],
        "turn_deg": CHANNELS["momentum_turn_deg"](block),
        "nutation_deg": CHANNELS["nutation_deg"](block),
        "modes": np.equal.outer(heard * block["mode"], list(Mode)).astype(np.float64),
        "stars": heard * block["stars"],
        "sunlit": block["true_sunlit"],
        "timetag_s": block["est_timetag_s"],
        "timetag_sigma_s": block["est_timetag_sigma_s"],
    }


class Traces:
    """The least and the greatest value of each plotted quantity in each slice of a run's time."""

    def __init__(
        self,
        duration_s: float,
        ticks: int,
        added: Sequence[str] = (),
        euler_axes: euler.Axes | None = None,
    ) -> None:
        self.euler_axes = euler_axes
        self.added = added
        """The channels from plug-ins that the checks use."""
        self.duration_s, self.tick_s = duration_s, duration_s / ticks
        self._slices = min(ticks, _MAX_SLICES)
        self.valve_on_s = 0.0
        self.mission = Mission(Schedule(Target()))
        """The run's targets and keep-outs, as far as its log has been read."""
        self._least: dict[str, Floats] = {}
        self._most: dict[str, Floats] = {}

    def feed(self, block: Block) -> None:
        self._keep(block.t_s, _series(block))
        self.mission = block.mission
        if block.mission.keep_outs:
            self._keep(block.t_s, {"margins_deg": block.margins_deg})
        for name in (WHEEL_SPEEDS, "true_torquer_dipole_body_a_m2"):
            with suppress(InputError):  # a log may have no wheels' speeds
                self._keep(block.t_s, {name: block[name]})
        for name in self.added:
            with suppress(InputError):  # its check says why
                self._keep(block.t_s, {name: channel_of(name, block)})
        if self.euler_axes:
            angles_rad = euler.angles_rad(self.euler_axes, block.framed_attitude_wxyz)
            self._keep(block.t_s, {"euler_deg": np.degrees(angles_rad)})

    def feed_timing(self, rows: Rows) -> None:
        series = {"late_us": rows["late_ns"] / 1000, "busy_us": rows["busy_ns"] / 1000}
        self._keep(rows["t_ns"] / SECOND_NS, series)

    def feed_pulses(self, rows: Rows) -> None:
        rows = rows[np.argsort(rows["start_ns"])]
        fired = np.equal.outer(rows["thruster"], _THRUSTERS).astype(np.float64)
        self._keep(rows["start_ns"] / SECOND_NS, {"fired": fired})
        self.valve_on_s += float((rows["width_ns"] / SECOND_NS).sum())

    def feed_health(self, rows: Rows) -> None:
        bad = rows["frames_bad"].sum(axis=1, dtype=np.float64)
        self._keep(rows["t_ns"] / SECOND_NS, {"frames_bad": bad})

    def _keep(self, t_s: Floats, series: Mapping[str, Floats]) -> None:
        place = np.clip(t_s * (self._slices / self.duration_s) + 1e-6, 0, self._slices - 1)
        slices, starts = np.unique(place.astype(np.int64), return_index=True)
        for name, values in series.items():
            columns = values.reshape(len(values), -1)
            for kept, pick in ((self._least, np.fmin), (self._most, np.fmax)):
                if name not in kept:
                    kept[name] = np.full((self._slices, columns.shape[1]), np.nan)
                kept[name][slices] = pick(kept[name][slices], pick.reduceat(columns, starts))

    def has(self, name: str) -> bool:
        """Whether the log held this quantity."""
        return name in self._least

    def envelope(self, name: str, until_s: float, points: int) -> tuple[Floats, Floats, Floats]:
        """A quantity's times, least and greatest values to `until_s`, in about `points` rows."""
        slice_s = self.duration_s / self._slices
        count = max(1, min(self._slices, round(until_s / slice_s)))
        starts = np.arange(0, count, max(1, count // points))
        nothing = np.full((self._slices, len(_THRUSTERS)), np.nan)
        return (
            starts.astype(np.float64) * slice_s,
            np.fmin.reduceat(self._least.get(name, nothing)[:count], starts),
            np.fmax.reduceat(self._most.get(name, nothing)[:count], starts),
        )
