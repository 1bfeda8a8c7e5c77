"""The bench. The names below are the project's whole public Python API; see docs/commands.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fsw import __version__
from fsw.errors import BenchError, FlightError, InputError, LinkError

if TYPE_CHECKING:
    from fsw.realtime import RealTime
    from hil.attitude.replay import estimate_attitude
    from hil.bridge import bridge_port
    from hil.builds.compiler import build_kernels
    from hil.built_in import list_scenarios, scenario_text
    from hil.calibration.alignment import calibrate_alignment
    from hil.calibration.alignment_fit import UndeterminedError
    from hil.calibration.magnetometer import calibrate_magnetometer
    from hil.calibration.process_noise import tune_process_noise
    from hil.campaign.conduct import run_campaign
    from hil.compare.diff import diff_runs
    from hil.compare.replay import replay_run
    from hil.console import talk_to_flight
    from hil.export import export_csv
    from hil.flight_table import table_text
    from hil.ground.fit import fit_orbit
    from hil.ground.planning import analyse_covariance, simulate_tracking
    from hil.ground.predict import propagate_orbit
    from hil.ground.sequential.tune import tune_orbit_filter
    from hil.guide_stars import pick_guide_stars
    from hil.plugin_list import list_plugins
    from hil.probe import probe_device
    from hil.regress.suite import check_regressions
    from hil.runner import run
    from hil.scenario_files import load_scenario
    from hil.serve import one_device, serve_devices
    from hil.spin_axis import find_spin_axis
    from hil.spin_plan import plan_spin_turn
    from hil.starid.solver import identify_stars
    from hil.testing.stepping import SteppedRun

__all__ = [
    "BenchError",
    "FlightError",
    "InputError",
    "LinkError",
    "RealTime",
    "SteppedRun",
    "UndeterminedError",
    "__version__",
    "analyse_covariance",
    "bridge_port",
    "build_kernels",
    "calibrate_alignment",
    "calibrate_magnetometer",
    "check_regressions",
    "diff_runs",
    "estimate_attitude",
    "export_csv",
    "find_spin_axis",
    "fit_orbit",
    "identify_stars",
    "list_plugins",
    "list_scenarios",
    "load_scenario",
    "one_device",
    "pick_guide_stars",
    "plan_spin_turn",
    "probe_device",
    "propagate_orbit",
    "replay_run",
    "run",
    "run_campaign",
    "scenario_text",
    "serve_devices",
    "simulate_tracking",
    "table_text",
    "talk_to_flight",
    "tune_orbit_filter",
    "tune_process_noise",
]

# Imported on first use, so that `hil --help` need not wait for NumPy.
_HOMES = {
    "RealTime": "fsw.realtime",
    "SteppedRun": "hil.testing.stepping",
    "bridge_port": "hil.bridge",
    "diff_runs": "hil.compare.diff",
    "replay_run": "hil.compare.replay",
    "estimate_attitude": "hil.attitude.replay",
    "export_csv": "hil.export",
    "fit_orbit": "hil.ground.fit",
    "identify_stars": "hil.starid.solver",
    "list_scenarios": "hil.built_in",
    "load_scenario": "hil.scenario_files",
    "one_device": "hil.serve",
    "probe_device": "hil.probe",
    "pick_guide_stars": "hil.guide_stars",
    "find_spin_axis": "hil.spin_axis",
    "plan_spin_turn": "hil.spin_plan",
    "calibrate_alignment": "hil.calibration.alignment",
    "tune_process_noise": "hil.calibration.process_noise",
    "calibrate_magnetometer": "hil.calibration.magnetometer",
    "UndeterminedError": "hil.calibration.alignment_fit",
    "build_kernels": "hil.builds.compiler",
    "propagate_orbit": "hil.ground.predict",
    "simulate_tracking": "hil.ground.planning",
    "analyse_covariance": "hil.ground.planning",
    "check_regressions": "hil.regress.suite",
    "tune_orbit_filter": "hil.ground.sequential.tune",
    "list_plugins": "hil.plugin_list",
    "run": "hil.runner",
    "run_campaign": "hil.campaign.conduct",
    "scenario_text": "hil.built_in",
    "serve_devices": "hil.serve",
    "table_text": "hil.flight_table",
    "talk_to_flight": "hil.console",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hil' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
