"""Propagates an orbit with its partials (csrc/sim/orbit.h). GCRF; seconds from the epoch."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import erfa
import numpy as np
from numpy.typing import ArrayLike

from firmware_sims.kernels import OK, Struct, ffi, lib
from fsw.base.errors import UndeterminedError
from fsw.maths import harmonics
from fsw.maths.tables import Floats
from hil.ground.dynamics.earth import NODE_S, Earth
from hil.space.atmosphere import density_table

FORCE_PARAMETERS: int = lib.SIM_FORCE_PARAMETERS
"""The count of values in the state, drag coefficient, reflectivity, acceleration and its rate."""
MAX_PARAMETERS: int = lib.SIM_MAX_PARAMETERS
_NODES: int = lib.SIM_NODES
_ROOM_STEPS = 512
_LEAST_SPAN_S = 1e-3


class PropagationError(UndeterminedError):
    """The orbit cannot be propagated over the span that was asked for."""


@dataclass(frozen=True)
class Forces:
    """The force model that a Propagator integrates."""

    gravity_degree: int
    sun_moon: bool = False
    drag: bool = False
    radiation: bool = False
    area_per_mass_m2_kg: float = 0.0
    empirical_axes: Floats = field(default_factory=lambda: np.eye(3))
    """The rotation from the axes of the empirical acceleration to GCRF."""


class Maneuver(NamedTuple):
    """An impulse or a finite burn, as the propagator applies it."""

    start_s: float
    end_s: float
    """The time at which the burn ends, which for an impulse equals `start_s`."""
    change_m_s: Sequence[float]
    """The velocity change, in the RTN axes, or in GCRF if `inertial`."""
    inertial: bool = False
    parameter: int = -1
    """The index of the first of its four parameters (the change, and a time shift), or -1."""
    held: bool = False
    """Whether a finite burn keeps the RTN axes of its start, and does not turn with the orbit."""


@cache
def _method() -> Struct:
    roots = np.polynomial.legendre.leggauss(_NODES)[0]
    basis = np.linalg.inv(np.vander(roots, increasing=True)).T
    return ffi.new("sim_collocation *", (((roots + 1) / 2).tolist(), basis.tolist()))


def _pointer(kind: str, array: ArrayLike) -> Struct:
    return ffi.from_buffer(f"{kind}[]", array)


class Trajectory:
    """A propagated orbit, to be sampled at any time in its span.

    At an impulse's own time, the state is the one after the impulse.
    """

    def __init__(self, start_s: Floats, length_s: Floats, pieces: Floats) -> None:
        self._start_s, self._length_s, self._pieces = start_s, length_s, pieces
        self._earliest_s = np.minimum(start_s, start_s + length_s)
        # A backward step's start is exact, and is where the next one begins.
        self._earliest_s[1:] = np.where(length_s[:-1] < 0, start_s[:-1], self._earliest_s[1:])
        self.span_s = (float(self._earliest_s[0]), float(start_s[-1] + max(length_s[-1], 0)))

    def _sample(self, t_s: ArrayLike, tracks: int) -> Floats:
        t = np.ascontiguousarray(t_s, float).reshape(-1)
        if len(t) and not self.span_s[0] - 1e-6 <= t.min() <= t.max() <= self.span_s[1] + 1e-6:
            raise PropagationError("a time lies outside the propagated span")
        step = np.maximum(np.searchsorted(self._earliest_s, t, "right") - 1, 0).astype(np.int64)
        out = np.empty((len(t), tracks, 6))
        lib.sim_orbit_sample(
            *(_method(), _pointer("double", self._start_s), _pointer("double", self._length_s)),
            *(_pointer("sim_piece", self._pieces), self._pieces.shape[1], tracks, len(t)),
            *(_pointer("double", t), _pointer("int64_t", step), _pointer("sim_state", out)),
        )
        return out.reshape(*np.shape(t_s), tracks, 6)

    def states(self, t_s: ArrayLike) -> Floats:
        return self._sample(t_s, 1)[..., 0, :]

    def partials(self, t_s: ArrayLike) -> Floats:
        """The state's partials at each time: 6 rows, and a column for each parameter asked for."""
        return np.swapaxes(self._sample(t_s, self._pieces.shape[1])[..., 1:, :], -1, -2)


class Propagator:
    """Integrates orbits under one force model, within the span that `earth` covers."""

    def __init__(self, earth: Earth, forces: Forces, step_scale: float = 1.0) -> None:
        turn, spin = earth.rotation(earth.nodes_s)
        vectors = -erfa.rm2v(turn)  # ERFA's rotation vector turns the frame
        angle = np.linalg.norm(vectors, axis=1, keepdims=True)
        bodies = (
            earth.sun_and_moon()
            if forces.sun_moon or forces.drag or forces.radiation
            else (np.ones((len(turn), 12)),)
        )
        nodes = np.hstack(
            [np.cos(angle / 2), vectors * np.sinc(angle / 2 / np.pi) / 2, spin, *bodies]
        )
        self._models = harmonics.gravity_with_gradient(forces.gravity_degree)
        self._nodes, self._span_s = nodes, (earth.nodes_s[0], earth.nodes_s[-1])
        gravity, by_x, by_y = (model.as_struct(ffi) for model in self._models)
        self._orbit = ffi.new("sim_orbit *", {"method": _method()[0], "step_scale": step_scale})
        self._orbit.forces = {
            "environment": {"gravity_m_s2": gravity, **density_table()},
            "gravity_x": by_x,
            "gravity_y": by_y,
            "nodes": _pointer("sim_sky_node", nodes),
            "node_count": len(nodes),
            "first_node_s": earth.nodes_s[0],
            "node_step_s": NODE_S,
            **{
                key: getattr(forces, key)
                for key in ("sun_moon", "drag", "radiation", "area_per_mass_m2_kg")
            },
            "empirical_axes": forces.empirical_axes.tolist(),
        }

    def propagate(
        self,
        values: ArrayLike,
        span_s: tuple[float, float],
        maneuvers: Sequence[Maneuver] = (),
        by: Sequence[int] = (),
        at_s: float = 0.0,
    ) -> Trajectory:
        """The trajectory over `span_s`. Raises PropagationError.

        `values` are the FORCE_PARAMETERS, with the state as it is at `at_s`, before any impulse
        there. `by` numbers the parameters whose partials are wanted.
        """
        orbit, numbers = self._orbit, np.asarray(values, float).tolist()
        forces, ordered = orbit.forces, sorted(maneuvers, key=lambda one: one[:2])
        edges_s = np.array([one[:2] for one in ordered]).reshape(-1)
        if (np.diff(edges_s) < 0).any():
            raise PropagationError("two maneuvers overlap")
        if min(*span_s, at_s) < self._span_s[0] or max(*span_s, at_s) > self._span_s[1]:
            raise PropagationError("the span runs past the Earth's orientation that was prepared")
        if any(
            one.held and one.start_s < at_s and min(span_s[0], at_s) < one.end_s for one in ordered
        ):
            raise PropagationError(
                "a burn that is held in one direction must start after the epoch"
            )
        forces.drag_coefficient, forces.reflectivity = numbers[6:8]
        forces.acceleration_m_s2, forces.acceleration_rate_m_s3 = numbers[8:11], numbers[11:14]
        table = ffi.new("sim_maneuver[]", [(*one[:2], tuple(one[2]), *one[3:]) for one in ordered])
        orbit.maneuvers, orbit.maneuver_count = table, len(ordered)
        orbit.tracks, orbit.parameter_of = 1 + len(by), list(by)
        start = [numbers[:6], *(np.eye(1, 6, k)[0].tolist() for k in by)]

        def towards(end_s: float) -> list[Floats]:
            orbit.t_s, orbit.edge = at_s, int(np.searchsorted(edges_s, at_s))
            orbit.state = [(one[:3], one[3:]) for one in start]
            orbit.held_m_s2 = [(0, 0, 0)] * len(start)
            return self._steps(end_s)

        parts = [towards(max(span_s[1], at_s) + _LEAST_SPAN_S)]
        if span_s[0] < at_s:
            parts.insert(0, [array[::-1] for array in towards(span_s[0])])
        return Trajectory(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def _steps(self, end_s: float) -> list[Floats]:
        orbit, blocks, status = self._orbit, [], lib.FH_FULL
        while status == lib.FH_FULL:
            start_s, length_s = np.empty((2, _ROOM_STEPS))
            pieces, steps = (
                np.empty((_ROOM_STEPS, orbit.tracks, 6 + 3 * _NODES)),
                ffi.new("int32_t *"),
            )
            arrays = (
                _pointer("double", start_s),
                _pointer("double", length_s),
                _pointer("sim_piece", pieces),
            )
            status = lib.sim_orbit_advance(orbit, end_s, _ROOM_STEPS, steps, *arrays)
            blocks.append([array[: steps[0]] for array in (start_s, length_s, pieces)])
        if status != OK:
            what = "meets the ground" if status == lib.FH_OUT_OF_RANGE else "cannot be integrated"
            raise PropagationError(f"the orbit {what}, {orbit.t_s:.0f} s from its epoch")
        return [np.concatenate(arrays) for arrays in zip(*blocks, strict=True)]
