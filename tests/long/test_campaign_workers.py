"""Campaigns on a real dask cluster, and with other builds."""

import json
import shlex
import shutil

import psutil
import pytest

import hil
from tests.support import command, wait_for
from tests.support.builds import edited_kernels
from tests.support.campaigns import dask_cluster, is_alive, short_campaign, workers_of

pytestmark = pytest.mark.long
RUNS = 30


def test_a_cluster_gives_the_same_runs_though_a_worker_is_killed(tmp_path):
    local = list(short_campaign(tmp_path / "local", RUNS, jobs=1).runs)
    with dask_cluster(tmp_path, 2) as (address, processes):
        whole = short_campaign(tmp_path / "whole", RUNS, scheduler=address)
        assert list(whole.runs) == local
        assert len(list(whole.out.glob("logs/*.mcap"))) == 3
        for process in processes:
            hosts = {link.laddr.ip for link in psutil.Process(process.pid).net_connections()}
            assert hosts == {"127.0.0.1"}

        (child,) = wait_for(lambda: workers_of(processes[1].pid))
        found = short_campaign(
            tmp_path / "killed",
            RUNS,
            scheduler=address,
            progress=lambda done, _: done == 5 and processes[1].kill(),
        )
        assert processes[1].wait(1) == -9 and list(found.runs) == local
        wait_for(lambda: not is_alive(child), 10)

        with pytest.raises(hil.LinkError, match="the same command resumes"):
            short_campaign(
                tmp_path / "lost",
                RUNS,
                scheduler=address,
                progress=lambda done, _: done == 5 and processes[0].kill(),
            )
    resumed = short_campaign(tmp_path / "lost", RUNS, jobs=2)
    assert 5 <= resumed.resumed < RUNS and list(resumed.runs) == local


def test_kernels_travel_to_a_cluster_and_their_worst_case_repeats(tmp_path):
    kernels = edited_kernels(tmp_path, cflags="-O1 -ffast-math")
    local = short_campaign(tmp_path / "local", 2, kernels=kernels)
    installed = short_campaign(tmp_path / "installed", 2)
    assert list(local.runs) != list(installed.runs)
    worst = local.checks[0].worst
    again = command(*shlex.split(worst.command)[1:], "--json", "--no-report", cwd=tmp_path)
    assert json.loads(again.stdout)["digest"] == worst.digest
    with dask_cluster(tmp_path, 1) as (address, _):
        found = short_campaign(
            tmp_path / "cluster",
            12,
            kernels=kernels,
            scheduler=address,
            progress=lambda done, _: done == 1 and kernels.unlink(),
        )
    assert list(found.runs)[:2] == list(local.runs) and all(run.digest for run in found.runs)


def test_a_build_that_changes_midway_stops_the_campaign(tmp_path):
    program = shutil.copy(shutil.which("false"), tmp_path / "flight")

    def rebuild(done, _bad):
        if done == 1:
            shutil.copy(shutil.which("true"), program)

    with pytest.raises(hil.BenchError, match="flight build differs"):
        short_campaign(tmp_path / "out", 3, jobs=1, build=[program], progress=rebuild)
