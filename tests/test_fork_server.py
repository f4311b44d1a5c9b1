"""The server that forks the local jobs of `tbsweep run`."""

import os
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from support import write

from tbsweep.workflow.jobs import server
from tbsweep.workflow.rules import JobCommand

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has the server.")


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def address():
    with server.started() as found:
        wait_until(lambda: os.path.exists(found))
        yield found


def start(folder, address, words):
    command = f"exec {JobCommand(folder / 'results', address)} {words}"
    return subprocess.Popen(command, shell=True, cwd=folder, stderr=subprocess.PIPE, text=True)


def serving(address):
    """Return the live processes of this test's server: itself, and the jobs that it has forked."""
    found = []
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            found += [child] * (child.cmdline()[-1:] == [address])
    return found


def forked_jobs(address):
    return serving(address)[1:]


@pytest.mark.parametrize("has_server", [True, False])
def test_a_job_has_its_folder_its_log_and_its_status_with_or_without_a_server(tmp_path, address, has_server):
    address = address if has_server else str(tmp_path / "nothing")
    write(tmp_path / "a part", "rows")
    assert start(tmp_path, address, "links.gather --chunks 'a part' --out whole").wait() == 0
    assert (tmp_path / "whole" / "a part").read_text() == "rows"
    failing = start(tmp_path, address, "links.gather --chunks missing --out other")
    assert failing.communicate()[1].splitlines()[-1].startswith("failed: FileNotFoundError")
    assert failing.returncode == 1 and not (tmp_path / "other").exists()


@pytest.mark.parametrize("victim", ["command", "job"])
def test_a_job_and_its_command_end_together(tmp_path, address, victim):
    os.mkfifo(tmp_path / "model")  # The job waits for ever to read this.
    wait_until(lambda: not forked_jobs(address))
    command = start(tmp_path, address, "models.derive --model model --out equations")
    wait_until(lambda: [*tmp_path.glob("results/.tbsweep/drafts/*")])
    (job,) = forked_jobs(address)
    (command if victim == "command" else job).kill()
    assert command.wait(60) != 0
    wait_until(lambda: not forked_jobs(address))


def test_a_job_runs_itself_after_the_server_has_died(tmp_path):
    os.mkfifo(tmp_path / "model")
    with server.started() as address:
        wait_until(lambda: os.path.exists(address))
        waiting = start(tmp_path, address, "models.derive --model model --out equations")
        try:
            wait_until(lambda: [*tmp_path.glob("results/.tbsweep/drafts/*")])
            serving(address)[0].kill()
            assert start(tmp_path, address, "links.gather --chunks --out whole").wait(60) == 0
        finally:
            waiting.kill()
            waiting.wait()


def test_the_server_is_private_and_leaves_nothing_behind():
    with server.started() as address:
        assert os.stat(os.path.dirname(address)).st_mode & 0o077 == 0
    assert not serving(address) and not os.path.exists(os.path.dirname(address))
