"""The CPU that 3000 s of magnetometer data take, from the file to the written estimate.

No other package has such a filter, so the yardstick is scipy integrating the same tumble once.
"""

import json
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import hil
from fsw.config.gyroless import GyrolessSettings, new_gyroless
from fsw.kernels import ffi, lib
from fsw.maths.tables import Floats

T_S, NOISE_NT, LIMIT_S, REPEATS = np.arange(3001.0), 300, 1.0, 5
INERTIA = np.diag([7.0, 10.0, 13.0])
EVERY_STATE = {"slow_field_sigma_nt": 150, "inertia_sigma": 0.04, "torque_sigma": 0.15}


def tumble() -> Rotation:
    def slope(_: float, state: Floats) -> Floats:
        turn, rate = state[:9].reshape(3, 3), state[9:]
        accel = np.linalg.solve(INERTIA, np.cross(INERTIA @ rate, rate))
        return np.append(np.cross(turn, rate), accel)

    start = np.append(np.eye(3), np.radians([0.6, -0.5, 0.7]))
    path = solve_ivp(slope, T_S[[0, -1]], start, "DOP853", T_S, rtol=1e-9, atol=1e-11)
    return Rotation.from_matrix(path.y[:9].T.reshape(-1, 3, 3))


def dipole_field_nt() -> Floats:
    up = Rotation.from_euler("xz", [1.2, 0.3]).apply(
        np.column_stack([np.cos(0.0011 * T_S), np.sin(0.0011 * T_S), 0 * T_S])
    )
    return np.asarray(24_000 * (np.array([0, 0, 1]) - 3 * up * up[:, 2:]))


def tick_costs_us(measured_nt: Floats, reference_nt: Floats) -> Floats:
    """Of each tick's calls, at 10 Hz, with every state in use and a thruster always firing."""
    estimator = new_gyroless(GyrolessSettings.model_validate(EVERY_STATE), INERTIA, NOISE_NT * 1e-9)
    state, costs_ns = ffi.new("fsw_gyroless_state *"), []
    samples = list(zip((measured_nt * 1e-9).tolist(), (reference_nt * 1e-9).tolist(), strict=True))
    for tick in range(10 * len(samples)):
        t_ns, started_ns = tick * 100_000_000, time.thread_time_ns()
        if tick % 10 == 0:
            lib.fsw_gyroless_field(estimator, t_ns, *samples[tick // 10])
        lib.fsw_gyroless_actuate(estimator, t_ns, (1e-12, 0, 0), (0, 0, 0), (0, 0, 0))
        lib.fsw_gyroless_work(estimator)
        lib.fsw_gyroless_estimate(estimator, t_ns, state)
        costs_ns.append(time.thread_time_ns() - started_ns)
    return np.asarray(np.array(costs_ns) / 1000)


def main() -> None:
    started_s = time.process_time()
    truth = tumble()
    scipy_s, reference_nt = time.process_time() - started_s, dipole_field_nt()
    noise_nt = np.random.default_rng(0).normal(0, NOISE_NT, reference_nt.shape)
    measured_nt = truth.inv().apply(reference_nt) + noise_nt
    print(f"scipy        {scipy_s:.3f} s to integrate the tumble")
    with tempfile.TemporaryDirectory() as folder:
        file, craft, out = (Path(folder, name) for name in ("in.csv", "craft.json", "out.csv"))
        header = "t_s,bx_nT,by_nT,bz_nT,ref_x_nT,ref_y_nT,ref_z_nT"
        rows = np.column_stack([T_S, measured_nt, reference_nt])
        np.savetxt(file, rows, "%.1f", ",", header=header, comments="")
        for label, settings in (("default", {}), ("every state", EVERY_STATE)):
            keys = {"inertia_kg_m2": INERTIA.tolist(), "sigma_nT": NOISE_NT, "gyroless": settings}
            craft.write_text(json.dumps(keys))
            times_s = []
            for _ in range(REPEATS):
                started_s = time.process_time()
                history = hil.estimate_attitude(file, craft, csv=out)
                times_s.append(time.process_time() - started_s)
            cpu_s = np.median(times_s)
            turns = Rotation.from_quat(history.attitude_wxyz, scalar_first=True) * truth.inv()
            print(
                f"{label:12} {cpu_s:.3f} s (limit {LIMIT_S:g}), {cpu_s / scipy_s:.1f} times scipy; "
                f"95th percentile {np.degrees(np.percentile(turns.magnitude()[700:], 95)):.2f} deg"
            )
    median_us, high_us = np.percentile(tick_costs_us(measured_nt, reference_nt), [50, 99.9])
    print(f"a tick       {median_us:.0f} us median, {high_us:.0f} us at the 99.9th percentile")


if __name__ == "__main__":
    main()
