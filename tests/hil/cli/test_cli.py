import json
import os
import re
import subprocess

from tests.support import HIL, command, fly, invoke

SHORT = ("--set", "duration_s=5")
EASY = ("--set", 'checks={calm={channel="rate_deg_s",statistic="max",max=5}}')


def test_list_and_new():
    assert "acquire" in json.loads(command("list", "--json").stdout)["scenarios"]
    assert "[devices.tracker]" in command("new", "acquire").stdout
    wrong = command("new", "aquire")
    assert (wrong.returncode, "did you mean 'acquire'" in wrong.stderr) == (2, True)


def test_run_prints_only_json_and_its_status_follows_the_checks(tmp_path):
    done = command("run", "acquire", *SHORT, *EASY, "--seed", 7, "--json", "--out", tmp_path)
    printed = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (0, "")
    assert printed == json.loads((tmp_path / "summary.json").read_text())
    assert (printed["passed"], printed["ticks"], printed["seed"]) == (True, 50, 7)
    assert {"name", "passed", "value", "limit"} <= set(printed["checks"][0])
    assert set(printed["links"]["tracker"]) == {"frames_ok", "frames_bad", "reconnects"}
    assert {"t_s", "name"} <= set(printed["events"][0])
    assert printed["loop_cpu_s"] > 0
    failed = invoke("run", "acquire", *SHORT, "--no-report", cwd=tmp_path)
    assert failed.returncode == 1
    assert re.search(r"stars_acquired +FAIL +no data", failed.stdout)


def test_an_earlier_run_is_never_overwritten_silently(tmp_path):
    for _ in range(2):
        invoke("run", "acquire", *SHORT, "--no-report", cwd=tmp_path)
    first, second = sorted((tmp_path / "runs").iterdir())
    before = (first / "run.mcap").read_bytes()
    refused = invoke("run", "acquire", *SHORT, "--out", first)
    assert (refused.returncode, "--overwrite" in refused.stderr) == (2, True)
    assert (first / "run.mcap").read_bytes() == before
    assert invoke("run", "acquire", *SHORT, *EASY, "--out", second, "--overwrite").returncode == 0


def test_progress_is_shown_on_a_terminal(tmp_path):
    master, slave = os.openpty()
    words = [*HIL, "run", "acquire", *SHORT, "--no-report", "--json", "--out", tmp_path]
    environment = os.environ | {"TERM": "xterm"}
    done = subprocess.run(words, stdout=subprocess.PIPE, stderr=slave, env=environment, timeout=60)
    shown = os.read(master, 65536)
    os.close(master)
    os.close(slave)
    assert b"%" in shown
    assert json.loads(done.stdout)["ticks"] == 50


def test_report_is_complete_and_refers_to_nothing_outside(default_run):
    page = (default_run.out / "report.html").read_text()
    for words in (
        "final_pointing",
        "Mode timeline",
        "3-sigma",
        "body rate",
        "Pulses",
        "Link health",
        ">coarse</text>",  # too short for a name on its bar, so only the key has it
    ):
        assert words in page
    assert page.count("<svg") == 4
    assert not re.search(r'(src|href)="[^#]|https?://|<script', page)


def test_report_keeps_a_users_text_as_text_even_for_a_single_tick(tmp_path):
    fly(tmp_path, {"duration_s": 0.1, "description": "<b>bold</b>", "name": "<i>"}, report=True)
    page = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;bold" in page
    assert not re.search("<[bi]>", page)
