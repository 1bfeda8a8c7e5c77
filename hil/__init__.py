"""The bench. docs/bench/api.md says what is public: these names, and those of `hil.plugin`."""

from importlib import import_module
from typing import TYPE_CHECKING

from fsw import __version__ as __version__
from fsw.base.errors import BenchError, FlightError, InputError, LinkError, UndeterminedError
from fsw.base.registry import built_in_packages as _built_in_packages

_built_in_packages.append("hil.extras")

# Imported on first use, so that `hil --help` need not wait for NumPy.
_HOMES = {
    "SteppedRun": "hil.testing.stepping",
    "analyse_covariance": "hil.ground.planning",
    "bridge_port": "hil.hardware.bridge",
    "build_kernels": "hil.builds.compiler",
    "calibrate_alignment": "hil.analysis.calibration.alignment",
    "calibrate_magnetometer": "hil.analysis.calibration.magnetometer",
    "check_regressions": "hil.regress.suite",
    "diff_runs": "hil.compare.diff",
    "estimate_attitude": "hil.analysis.attitude.estimate",
    "export_csv": "hil.report.export",
    "find_spin_axis": "hil.analysis.spin_axis",
    "fit_orbit": "hil.ground.fit",
    "identify_stars": "hil.analysis.starid.solver",
    "inspect_orbit_file": "hil.ground.files.summary",
    "list_plugins": "hil.scenario.plugin_list",
    "list_scenarios": "hil.scenario.built_in",
    "load_scenario": "hil.scenario.files",
    "pick_guide_stars": "hil.analysis.guide_stars",
    "plan_spin_turn": "hil.analysis.spin_plan",
    "probe_device": "hil.hardware.probe",
    "propagate_orbit": "hil.ground.predict",
    "read_log": "hil.log.whole",
    "replay_run": "hil.compare.replay",
    "report_run": "hil.report.conclude",
    "run": "hil.bench.runner",
    "run_campaign": "hil.campaign.conduct",
    "scenario_text": "hil.scenario.built_in",
    "serve_device": "hil.hardware.serve",
    "serve_devices": "hil.hardware.serve",
    "simulate_tracking": "hil.ground.planning",
    "table_text": "hil.scenario.flight_table",
    "talk_to_flight": "hil.hardware.console",
    "tune_orbit_filter": "hil.ground.tune",
    "tune_process_noise": "hil.analysis.calibration.process_noise",
}

__all__ = ["BenchError", "FlightError", "InputError", "LinkError", "UndeterminedError"]
__all__ += list(_HOMES)

if TYPE_CHECKING:
    from hil.analysis.attitude.estimate import estimate_attitude as estimate_attitude
    from hil.analysis.calibration.alignment import calibrate_alignment as calibrate_alignment
    from hil.analysis.calibration.magnetometer import (
        calibrate_magnetometer as calibrate_magnetometer,
    )
    from hil.analysis.calibration.process_noise import tune_process_noise as tune_process_noise
    from hil.analysis.guide_stars import pick_guide_stars as pick_guide_stars
    from hil.analysis.spin_axis import find_spin_axis as find_spin_axis
    from hil.analysis.spin_plan import plan_spin_turn as plan_spin_turn
    from hil.analysis.starid.solver import identify_stars as identify_stars
    from hil.bench.runner import run as run
    from hil.builds.compiler import build_kernels as build_kernels
    from hil.campaign.conduct import run_campaign as run_campaign
    from hil.compare.diff import diff_runs as diff_runs
    from hil.compare.replay import replay_run as replay_run
    from hil.ground.files.summary import inspect_orbit_file as inspect_orbit_file
    from hil.ground.fit import fit_orbit as fit_orbit
    from hil.ground.planning import analyse_covariance as analyse_covariance
    from hil.ground.planning import simulate_tracking as simulate_tracking
    from hil.ground.predict import propagate_orbit as propagate_orbit
    from hil.ground.tune import tune_orbit_filter as tune_orbit_filter
    from hil.hardware.bridge import bridge_port as bridge_port
    from hil.hardware.console import talk_to_flight as talk_to_flight
    from hil.hardware.probe import probe_device as probe_device
    from hil.hardware.serve import serve_device as serve_device
    from hil.hardware.serve import serve_devices as serve_devices
    from hil.log.whole import read_log as read_log
    from hil.regress.suite import check_regressions as check_regressions
    from hil.report.conclude import report_run as report_run
    from hil.report.export import export_csv as export_csv
    from hil.scenario.built_in import list_scenarios as list_scenarios
    from hil.scenario.built_in import scenario_text as scenario_text
    from hil.scenario.files import load_scenario as load_scenario
    from hil.scenario.flight_table import table_text as table_text
    from hil.scenario.plugin_list import list_plugins as list_plugins
    from hil.testing.stepping import SteppedRun as SteppedRun
else:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'hil' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__():
        return ["__version__", *__all__]
