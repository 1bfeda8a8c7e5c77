"""Lost-in-space solves beside tetra3rs, on the same fields, turn and turn about.

Both are timed round their Python call, from an array of centroids to an attitude, and both are told
that the field of view is known to about 1 percent.
"""

import time

import numpy as np
import tetra3rs
from scipy.spatial.transform import Rotation

from benchmarks.fields import is_right, star_field
from fsw.kernels import OK
from hil.analysis.starid.solver import Solver

FIELDS, SIZE_PX, FOV_DEG = 3000, 1024, 12


def main() -> None:
    ours = Solver(SIZE_PX, SIZE_PX, FOV_DEG)
    theirs = tetra3rs.SolverDatabase.generate_from_gaia(
        max_fov_deg=FOV_DEG, star_max_magnitude=6.5, epoch_proper_motion_year=2000.0
    )
    rng = np.random.default_rng(0)
    times_ns: list[tuple[int, int]] = []
    ours_right = theirs_right = 0
    for _ in range(FIELDS):
        truth = Rotation.random(rng=rng)
        xy_px = star_field(rng, truth, FOV_DEG)
        centred = np.column_stack([xy_px - SIZE_PX / 2, -np.arange(len(xy_px)) + 1000.0])
        started_ns = time.perf_counter_ns()
        status, attitude = ours.search(xy_px)
        between_ns = time.perf_counter_ns()
        peer = theirs.solve_from_centroids(
            centred,
            fov_estimate_deg=FOV_DEG,
            fov_max_error_deg=0.012 * FOV_DEG,
            image_width=SIZE_PX,
            image_height=SIZE_PX,
        )
        times_ns.append((between_ns - started_ns, time.perf_counter_ns() - between_ns))
        if status == OK:
            ours_right += is_right(Rotation.from_quat(attitude, scalar_first=True), truth)
        if isinstance(peer, tetra3rs.SolveResult):
            theirs_right += is_right(
                Rotation.from_matrix(peer.rotation_matrix_icrs_to_camera).inv(), truth
            )
    ours_us, theirs_us = np.median(times_ns, axis=0) / 1000
    print(f"ours      median {ours_us:.0f} us, {ours_right} of {FIELDS} right")
    print(f"tetra3rs  median {theirs_us:.0f} us, {theirs_right} of {FIELDS} right")
    print(f"ratio     {theirs_us / ours_us:.1f}")


if __name__ == "__main__":
    main()
