"""A command that fails leaves no earlier output to be taken for its own, and deletes no other."""

import shutil
from pathlib import Path

import pytest

import hil
from hil.base.html import document
from hil.regress import reports
from hil.regress.result import Case, Regression
from tests.support import ROOT, invoke

V1 = ROOT / "tests/api/v1"
GREEN = Regression([Case("it", "identical")], {}, None)


@pytest.fixture(autouse=True)
def earlier(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("out", "b"):
        Path(folder).mkdir()
    Path("j.xml").write_text(reports.junit(GREEN))
    for page in ("j.html", "out/regression.html"):
        Path(page).write_text(reports.page(GREEN))
    Path("d.html").write_text(document("Comparison", True, ""))
    Path("k.so").write_bytes(b"\x7fELF\0\nfsw_abi_describe\0")
    Path("b/it.baseline.toml").write_text("damaged")
    shutil.copy(V1 / "run.mcap", "out/it.mcap")
    shutil.copy(V1 / "campaign.sqlite", "out")
    for name in ("out/campaign.json", "out/report.html", "notes.txt"):
        Path(name).write_text("the user's")


@pytest.mark.parametrize(
    ("words", "gone"),
    [
        ("regress --baseline nowhere --junit j.xml", "j.xml j.html"),
        ("regress --baseline b --junit j.xml --set oops", "j.xml j.html"),
        ("--plugin gone.py regress --baseline b --junit j.xml", "j.xml j.html"),
        ("regress --baseline b --out out --kernels gone.so", "out/regression.html out/it.mcap"),
        ("regress --baseline nowhere --junit notes.txt --html out/it.mcap", ""),
        ("kernels build nowhere --out k.so", "k.so"),
        ("kernels build nowhere --out notes.txt", ""),
        ("diff gone gone --html d.html", "d.html"),
        ("diff out/it.mcap out/it.mcap --html out/it.mcap", ""),
        ("replay out/it.mcap --html d.html --tolerance oops", "d.html"),
        ("campaign gone.toml --runs 1 --out out", "out/campaign.json out/report.html"),
        (
            "--plugin gone.py campaign acquire --runs 1 --out out",
            "out/campaign.json out/report.html",
        ),
    ],
)
def test_bad_input(words, gone):
    before = {str(path) for path in Path().rglob("*")}
    assert invoke(*words.split()).returncode == 2
    assert before - {str(path) for path in Path().rglob("*")} == {*gone.split()}
    if "campaign" in words:
        assert Path("out/earlier-campaign.json").read_text() == "the user's"


def test_the_functions_do_so_too(monkeypatch):
    monkeypatch.setenv("CC", "false")
    with pytest.raises(hil.LinkError):
        hil.build_kernels(ROOT, "k.so")
    with pytest.raises(hil.InputError):
        hil.check_regressions(baseline="b", junit="j.xml", jobs=0)
    with pytest.raises(hil.InputError):
        hil.diff_runs("gone", "gone", html="d.html")
    assert sorted(path.name for path in Path().glob("*.*")) == ["notes.txt"]


@pytest.mark.parametrize(
    ("words", "stale"),
    [
        ("regress --baseline b --junit j.xml --stritc", "j.xml"),
        ("regress --junit j.xml", "j.html"),
        ("regress --baseline b --jobs 0 --out out", "out/regression.html"),
        ("kernels build mine --out k.so --cflags -O0 -g", "k.so"),
        ("campaign acquire --out out --runs 2x", "out/campaign.json"),
        ("run acquire --out out --overwrite --seed x", "out/summary.json"),
        ("run acquire --out out --overwrite --set control.gain=1", "out/summary.json"),
    ],
)
def test_nor_does_a_mistyped_option(words, stale):
    for name in ("summary.json", "campaign.json"):
        Path("out", name).write_text('{"passed": true}')
    assert invoke(*words.split()).returncode == 2
    assert not Path(stale).exists()
    if stale.endswith(".json"):
        assert Path(stale.replace("/", "/earlier-")).exists()


def test_a_file_of_a_built_in_scenarios_name_gets_a_note():
    Path("acquire.toml").write_text("")
    done = invoke("run", "acquire", "--set", "duration_s=1", "--no-report")
    assert "not the file acquire.toml" in done.stderr
