"""Whatever decides a run is part of its identity, in campaigns and baselines alike."""

import os
import shutil
import sys

import pytest

import hil
from fsw.base import registry
from hil.builds.build import Build
from hil.campaign.plan import Plan
from hil.channels.quantities import CHANNELS
from hil.scenario.identity import software_of

PLUGIN = """
import os, pathlib, sys
from hil import plugin
sys.path.insert(0, str(pathlib.Path(__file__).parent))

def mine(block):
    from {name}_parts import gains
    return gains.GAIN * float(os.environ.get("MY_SIGN", 1)) * (1 + block.t_s)

TABLE = pathlib.Path(__file__).with_name("table.json")
PLUGIN = plugin.Plugin(channels={{"{name}": mine}})
"""
SHORT = {"duration_s": 2, "checks.final_rate.max": 10, "checks.final_rate.from_s": 0}


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    """A scenario that passes as long as a module two imports from its plug-in has a gain over 0."""
    name = f"mine_{os.urandom(4).hex()}"
    monkeypatch.setenv(registry.NAMED, "")
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.py").write_text(PLUGIN.format(name=name))
    (tmp_path / f"{name}_parts").mkdir()
    (tmp_path / f"{name}_parts/gains.py").write_text(f"from {name}_gain import GAIN")
    (tmp_path / f"{name}_gain.py").write_text("GAIN = 1")
    (tmp_path / "table.json").write_text("1")
    check = f'\n[checks.mine]\nchannel = "{name}"\nstatistic = "min"\nmin = 0\n'
    path = tmp_path / "it.toml"
    path.write_text('plugins = ["mine.py"]\n' + hil.scenario_text("detumble") + check)
    monkeypatch.setattr("hil.campaign.report.render", lambda *_: "")
    yield path
    for source in (name, str(tmp_path / "mine.py")):
        registry.loaded.pop(source, None)
    CHANNELS._entries.pop(name)
    CHANNELS._plugin_sources.pop(name)


def changed(before, after):
    return [name for name in before if before[name] != after[name]]


def test_a_campaign_never_reports_old_results_for_other_code(scenario, tmp_path, monkeypatch):
    def campaign():
        return hil.run_campaign(scenario, tmp_path / "mc", 1, overrides=SHORT, jobs=1)

    assert campaign().passed
    gain = next(tmp_path.glob("*_gain.py"))
    gain.write_text("GAIN = -1")
    with pytest.raises(hil.InputError, match=f"another plug-in file {gain.name};"):
        campaign()
    assert not (tmp_path / "mc/campaign.json").exists()
    assert (tmp_path / "mc/earlier-campaign.json").exists()

    gain.write_text("GAIN = 1")
    assert campaign().resumed == 1
    monkeypatch.setenv("MY_SIGN", "-1")  # which no digest covers
    with pytest.raises(hil.InputError, match="no longer flies as it did"):
        campaign()


def test_a_regression_names_the_file_and_flies_it_as_it_is_now(scenario, tmp_path):
    options = {"baseline": tmp_path / "b", "overrides": SHORT}
    assert hil.check_regressions(scenario, update=True, **options).passed
    gain = next(tmp_path.glob("*_gain.py"))
    gain.write_text("GAIN = -1")
    (case,) = hil.check_regressions(scenario, **options).scenarios
    assert case.outcome == "failed_requirement"
    assert case.scenario_changes == [f"plug-in file {gain.name}"]


def test_a_plug_in_that_is_installed_counts_only_where_it_is_used(scenario, tmp_path):
    alone = Plan("detumble", {}, Build()).identity()
    name = next(tmp_path.glob("*_gain.py")).stem.removesuffix("_gain")
    sys.path.insert(0, str(tmp_path))
    shutil.move(tmp_path / "mine.py", tmp_path / f"{name}.py")
    registry.load_named(name)
    assert Plan("detumble", {}, Build()).identity() == alone
    using = {"checks.mine": {"channel": name, "statistic": "min", "min": 0}}
    before = Plan("detumble", using, Build()).identity()
    assert f"plug-in file {name}.py" in before
    (tmp_path / "table.json").write_text("2")
    after = Plan("detumble", using, Build()).identity()
    assert changed(before, after) == ["plug-in data table.json"]


@pytest.mark.parametrize("dispersed", [False, True])
def test_a_catalogue_counts(tmp_path, dispersed):
    path = tmp_path / "stars.csv"
    path.write_text("ra,dec,mag\n" + "".join(f"{40 * n},{n},2\n" for n in range(5)))
    key = "devices.tracker.catalog"
    choice = {"dispersions.sky": {"key": key, "kind": "choice", "values": [str(path)]}}
    overrides = choice if dispersed else {key: str(path)}
    before = Plan("acquire", overrides, Build()).identity()
    path.write_text(path.read_text() + "7,7,1\n")
    assert changed(before, Plan("acquire", overrides, Build()).identity()) == ["file stars.csv"]


@pytest.mark.parametrize(
    "command", ["PYTHON main.py", "PYTHON -m main", "./start.sh", "sh start.sh", "./other-fsw"]
)
def test_what_a_builds_command_loads_counts(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "main.py").write_text("import law")
    (tmp_path / "law.py").write_text("GAIN = 1")
    (tmp_path / "start.sh").write_text('#!/bin/sh\nexec python3 "$(dirname "$0")/main.py" "$@"')
    (tmp_path / "other-fsw").write_text(f"#!{tmp_path}/python3\nfrom fsw.cli import main")
    # Another environment's Python, which says that its fsw is law.py.
    (tmp_path / "python3").write_text(f"#!/bin/sh\necho {tmp_path}/law.py")
    for name in ("start.sh", "other-fsw", "python3"):
        (tmp_path / name).chmod(0o755)
    build = Build.of(command.replace("PYTHON", sys.executable), None)
    before = software_of(build)
    (tmp_path / "unrelated.py").write_text("")
    assert software_of(build) == before
    (tmp_path / "law.py").write_text("GAIN = -1")
    assert changed(before, software_of(build)) == ["flight build"]
