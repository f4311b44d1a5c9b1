"""What an edit reruns, what a run deletes, and what a crash leaves, on the real workflow."""

import contextlib
import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import pytest
from support import ROOT, SIR, assert_same_numbers, command, numbers, write

pytestmark = pytest.mark.xdist_group("reruns")
SWEEPS = {
    "a": {"design": "lhs", "samples": 3000, "chunk_rows": 1000},
    "b": {"design": "grid", "vary": {"beta": [1, 2]}},
}
TABLES = ("run", "--", "tables")


def configure(folder, models=("one", "two"), **sweeps):
    write(folder / "config.yaml", {"models": [f"{name}.yaml" for name in models], "sweeps": SWEEPS | sweeps})


def fresh(folder):
    write(folder / "one.yaml", SIR), write(folder / "two.yaml", SIR), configure(folder)
    return folder


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = fresh(tmp_path_factory.mktemp("finished"))
    command(*TABLES, cwd=folder)
    return folder


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "study")


def rerun(folder, **options):
    """The tasks that a run does."""
    done = folder / "results/.tbsweep/done"
    before = {path: path.stat().st_mtime_ns for path in done.rglob("*.json")}
    command(*TABLES, cwd=folder, **options)
    return {
        path.relative_to(done).as_posix()[:-5]
        for path in done.rglob("*.json")
        if before.get(path) != path.stat().st_mtime_ns
    }


def test_an_edit_reruns_only_what_depends_on_it(study):
    shutil.rmtree(study / "results/.snakemake")
    assert rerun(study) == set()
    parameters = SIR["parameters"] | {"gamma": {"value": 1, "description": "recovery"}}
    write(study / "one.yaml", SIR | {"parameters": parameters, "claims": [{"quantity": "R0", "printed": "1.8"}]})
    assert rerun(study) == {"analyse/one", "tables"}
    configure(study, b={"design": "grid", "vary": {"beta": [1, 3]}})
    assert rerun(study) == {"sample/one/b/00000", "sample/two/b/00000", "aggregate/one/b", "aggregate/two/b", "tables"}


def test_a_dry_run_of_an_edit_costs_nothing(study):
    configure(study, ["one"], a=SWEEPS["a"] | {"samples": 10})
    command(*TABLES, "--dry-run", cwd=study)
    configure(study)
    assert "makes 0 rows" in command(*TABLES, "--dry-run", cwd=study).stderr


def test_a_file_with_an_older_time_stamp_is_noticed(study, finished):
    os.utime(write(study / "two.yaml", SIR | {"parameters": SIR["parameters"] | {"gamma": 0.9}}), (1, 1))
    chunks = study / "results/samples/one/a"
    os.utime(shutil.copyfile(chunks / "part-00000.parquet", chunks / "part-00001.parquet"), (1, 1))
    shutil.rmtree(study / "results/.snakemake")
    assert {task for task in rerun(study) if "/one" in task} == {"sample/one/a/00001", "aggregate/one/a"}
    found = numbers(study / "results")
    assert found["baseline"]["R0"].tolist() == pytest.approx([2 / 1.1, 2])
    assert found["one", "a"].equals(numbers(finished / "results")["one", "a"])


def test_a_change_to_the_code_reruns_what_it_affects(study, tmp_path):
    for name in ("tbsweep", "workflow", "profiles", "config"):
        shutil.copytree(ROOT / name, tmp_path / "code" / name)
    shutil.copy(ROOT / "Snakefile", tmp_path / "code")
    with (tmp_path / "code/tbsweep/indices/prcc.py").open("a") as file:
        file.write("Z95 = 2.0\n")
    done = rerun(study, env=os.environ | {"PYTHONPATH": str(tmp_path / "code")})
    assert {task.split("/")[0] for task in done} == {"aggregate", "tables"}


def test_nothing_stale_survives_and_nothing_foreign_is_deleted(study):
    command("run", cwd=study)
    assert "Nothing to do" in command("run", cwd=study).stderr
    out = study / "results"
    own = [
        write(out / name, "mine")
        for name in ("notes.txt", "figures/two/sketch.png", "samples/two/a/part-00007.parquet")
    ]
    configure(study, ["one"], a=SWEEPS["a"] | {"samples": 1500})
    command("run", cwd=study)
    assert [
        path
        for path in out.rglob("*")
        if path.is_file() and "two" in str(path.relative_to(out)) and ".snakemake" not in path.parts and path not in own
    ] == []
    assert [path.read_text() for path in own] == ["mine"] * 3
    own[2].unlink()
    found = numbers(out)
    assert (len(found["one", "a"]), set(found["summary"]["model"])) == (1500, {"one"})


def test_a_file_of_the_users_is_not_overwritten(tmp_path):
    mine = write(fresh(tmp_path) / "results/tables/summary.csv", "mine")
    assert "did not write this file" in command("run", cwd=tmp_path, status=2).stderr
    assert mine.read_text() == "mine"


@pytest.mark.parametrize("whole_group", [True, False])
def test_a_running_folder_is_refused_and_a_killed_run_carries_on(tmp_path, finished, whole_group):
    first = subprocess.Popen(
        [sys.executable, "-m", "tbsweep", *TABLES],
        cwd=fresh(tmp_path),
        start_new_session=True,
        stderr=subprocess.DEVNULL,
    )
    try:
        while not list(tmp_path.glob("results/samples/*/*/*")):
            assert first.poll() is None
            time.sleep(0.01)
        first.send_signal(signal.SIGSTOP)
        assert "in use by another run" in command(*TABLES, cwd=tmp_path, status=2).stderr
        (os.killpg if whole_group else os.kill)(first.pid, signal.SIGKILL)
        first.wait()
        assert not (tmp_path / "results/tables/summary.parquet").exists()
        command(*TABLES, cwd=tmp_path)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(first.pid, signal.SIGKILL)
    assert_same_numbers(numbers(tmp_path / "results"), numbers(finished / "results"))
    assert list(tmp_path.rglob("*.tmp")) == []


def test_a_write_that_fails_shows_its_cause_and_leaves_no_half_file(tmp_path, finished):
    """A limit on the size of files stands in for a full disk."""

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    assert "File too large" in command(*TABLES, cwd=fresh(tmp_path), status=1, preexec_fn=limit).stderr
    assert list(tmp_path.glob("results/samples/*/a/*")) == []
    command(*TABLES, cwd=tmp_path)
    assert_same_numbers(numbers(tmp_path / "results"), numbers(finished / "results"))
