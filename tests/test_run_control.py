"""How a run obeys the user: signals, profiles and limits."""

import glob
import signal
import subprocess
import sys
import time

import psutil
import pytest
from finished_study import SIS
from support import build, write

from tbsweep import InputError
from tbsweep.inputs.strata.indexing import Indexing
from tbsweep.workflow.running import _parse_arguments


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_run_without_waiting_for_its_jobs(tmp_path, number):
    write(tmp_path / "one.yaml", SIS)
    start = [sys.executable, "-m", "tbsweep", "run", "one.yaml", "--", "tables"]
    run = subprocess.Popen(start, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    jobs = []
    try:
        while not glob.glob("results/.tbsweep/drafts/*", root_dir=tmp_path, include_hidden=True):
            assert run.poll() is None
            time.sleep(0.02)
        jobs = psutil.Process(run.pid).children(recursive=True)
        for job in jobs:  # A stopped job never finishes, so the run can end only by killing it.
            job.suspend()
        run.send_signal(number)
        assert "Run the same command to continue" in run.communicate(timeout=60)[1]
        assert run.returncode == 128 + number
        assert jobs and all(not job.is_running() or job.status() == psutil.STATUS_ZOMBIE for job in jobs)
    finally:
        for process in (run, *filter(psutil.Process.is_running, jobs)):
            process.kill()


@pytest.mark.parametrize(("profile", "wanted"), [({"cores": 77}, (77, None)), ({"jobs": 77}, (None, 77))])
@pytest.mark.parametrize("by_flag", [True, False])
def test_the_users_profile_sets_the_cores(tmp_path, monkeypatch, profile, wanted, by_flag):
    folder = str(write(tmp_path / "mine/config.yaml", profile).parent)
    words = ["--profile", folder] * by_flag
    monkeypatch.setattr(sys, "argv", ["tbsweep", "run", "--", *words])
    if not by_flag:
        monkeypatch.setenv("SNAKEMAKE_PROFILE", folder)
    settings = _parse_arguments(tmp_path, words)[1]
    assert (settings.cores, settings.jobs, settings.scheduler) == (*wanted, "greedy")


def test_a_profile_without_cores_gets_them_all(tmp_path, monkeypatch):
    everything = _parse_arguments(tmp_path, ["--cores", "all"])[1].cores
    monkeypatch.setattr(sys, "argv", ["tbsweep", "run"])
    assert _parse_arguments(tmp_path, [])[1].cores == everything
    monkeypatch.setenv("SNAKEMAKE_PROFILE", str(write(tmp_path / "mine/config.yaml", {"retries": 1}).parent))
    assert _parse_arguments(tmp_path, [])[1].cores == everything


def test_too_many_operations_are_refused_before_they_are_expanded(monkeypatch):
    monkeypatch.delattr(Indexing, "at")
    model = {
        "strata": {"age": [f"a{k}" for k in range(150)]},
        "equations": {"I[a in age]": "sum(beta*I[b]*I[c] for b in age for c in age) - I[a]"},
        "infected": ["I"],
        "parameters": {"beta": 1},
    }
    with pytest.raises(InputError, match="limit of 2,000,000 operations"):
        build(model)
