"""Remakes examples/recorded, the simulated files that the manual's examples read."""

import json
import math
import tempfile
from collections.abc import Iterable, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import hil
from fsw.sky.catalogue import resolved_stars

FOLDER = Path(__file__).parent.parent / "examples/recorded"
_WIDTH_PX, _HEIGHT_PX, _FIELD_DEG = 1024, 768, 11.4
_BIAS_NT, _GAINS = (1500, -900, 400), (1.03, 0.98, 1.01)


def _write(name: str, heads: str, rows: Iterable[Sequence[object]]) -> None:
    (FOLDER / name).write_text("\n".join([heads, *(",".join(map(str, row)) for row in rows), ""]))


def _centroids(random: np.random.Generator) -> None:
    """A camera that looks at RA 84 deg, Dec -1 deg: Orion's belt."""
    focal_px = _WIDTH_PX / 2 / math.tan(math.radians(_FIELD_DEG / 2))
    stars, magnitudes = resolved_stars(focal_px, 5.5)
    seen = Rotation.from_euler("ZYZ", [84, 91, 30], degrees=True).inv().apply(stars)
    size_px = np.array([_WIDTH_PX, _HEIGHT_PX])
    pixels = focal_px * seen[:, :2] / seen[:, 2:] + size_px / 2
    pixels += random.normal(0, 0.2, pixels.shape)
    inside = (seen[:, 2] > 0) & ((pixels > 0) & (pixels < size_px)).all(axis=1)
    rows = np.column_stack([pixels, magnitudes])[inside].round(2)
    _write("orion.csv", "x,y,magnitude", rows.tolist())


def _magnetometer(random: np.random.Generator) -> None:
    """The spacecraft of `acquire`, left to tumble."""
    changes = {"control.enabled": False, "duration_s": 3000}
    scenario = hil.load_scenario("acquire", changes)
    with tempfile.TemporaryDirectory() as folder:
        hil.export_csv(hil.run(scenario, folder, report=False).out, Path(folder, "run.csv"))
        run = np.genfromtxt(Path(folder, "run.csv"), delimiter=",", names=True)

    def columns(prefix: str, axes: str) -> Any:
        return np.column_stack([run[prefix + axis] for axis in axes])

    body_nt = 1e9 * columns("true_b", "xyz")
    model_nt = Rotation.from_quat(columns("true_q", "wxyz"), scalar_first=True).apply(body_nt)
    read_nt = body_nt + random.normal(0, 100, body_nt.shape)
    tumble = np.column_stack([run["t_s"], read_nt, model_nt])[:12_001:40]
    heads = "t_s,bx_nT,by_nT,bz_nT,ref_x_nT,ref_y_nT,ref_z_nT"
    _write("tumble.csv", heads, tumble.round().astype(int).tolist())
    spacecraft = {"inertia_kg_m2": scenario.spacecraft.inertia_kg_m2, "sigma_nT": 100}
    (FOLDER / "tumble.json").write_text(json.dumps(spacecraft) + "\n")

    raw_nt = (read_nt * _GAINS + _BIAS_NT).round().astype(int)
    times = (scenario.start + timedelta(seconds=t_s) for t_s in run["t_s"][::150])
    stamps = (time.replace(tzinfo=None).isoformat(timespec="milliseconds") for time in times)
    beacons = ([stamp, *raw] for stamp, raw in zip(stamps, raw_nt[::150], strict=True))
    _write("beacons.csv", "utc,bx,by,bz", beacons)
    assert scenario.orbit.tle
    (FOLDER / "orbit.tle").write_text("\n".join([*scenario.orbit.tle, ""]))


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    _centroids(np.random.default_rng(1))
    _magnetometer(np.random.default_rng(2))
