"""What an edit reruns, what is deleted, and what a crash leaves, on the real workflow."""

import contextlib
import errno
import fcntl
import glob
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from finished_study import SIS, SWEEPS, configure, finished, fresh, snakemake, study, with_values  # noqa: F401
from support import ROOT, assert_same_numbers, command, numbers, write

import tbsweep
from tbsweep.workflow import resolved
from tbsweep.workflow.lock import locked

pytestmark = pytest.mark.xdist_group("finished study")
TABLES = ("run", "--", "tables")
SAMPLES = ("run", "--", "results/samples/one/a")
BOTH_TABLES = {"model_tables", "sweep_tables"}


def rerun(folder, words=TABLES, **options):
    """The jobs that a run does, by their logs."""
    work = folder / "results/.tbsweep"
    for log in work.rglob("*.log"):
        log.unlink()
    command(*words, cwd=folder, **options)
    parts = (log.relative_to(work).with_suffix("").parts for log in work.rglob("*.log"))
    return {"/".join(word for word in words if word not in ("models", "sweeps")) for words in parts}


def samples(folder):
    return tbsweep.open_results(folder / "results").samples("one", "a")


def changed_package(tmp_path, changes):
    for name in ("tbsweep", "workflow", "profiles", "config"):
        shutil.copytree(ROOT / name, tmp_path / "code" / name)
    shutil.copy(ROOT / "Snakefile", tmp_path / "code")
    for name, line in changes.items():
        with (tmp_path / "code/tbsweep" / name).open("a") as file:
            file.write(line)
    return {"env": os.environ | {"PYTHONPATH": str(tmp_path / "code")}}


@pytest.mark.slow
def test_an_edit_reruns_only_what_depends_on_it(study):
    shutil.rmtree(study / "results/.snakemake")
    assert "Nothing to do" in command("run", cwd=study).stderr
    described = with_values(r={"value": 0.7, "description": "recovery"})
    write(study / "one.yaml", described | {"claims": [{"quantity": "R0", "printed": "1.8"}]})
    configure(study, b=SWEEPS["b"] | {"vary": {"beta": [1, 3]}})
    assert rerun(study) == {"one/analyse", "two/b/sample-00000", "two/b/gather", "two/b/aggregate", *BOTH_TABLES}


@pytest.mark.slow
def test_a_dry_run_of_an_edit_costs_nothing_and_a_missing_figure_one_job(study):
    configure(study, a=SWEEPS["a"] | {"samples": 10})
    assert "makes 10 rows" in command(*TABLES, "--dry-run", cwd=study).stderr
    configure(study)
    (figure := study / "results/figures/two/r0_vs_beta.pdf").unlink()
    said = command("run", cwd=study).stderr
    assert "0 rows in 1 job," in said and figure.is_file()
    assert "one  R0 = 6.25" in said and "Report: results/report.html" in said


@pytest.mark.slow
def test_a_file_with_an_older_time_stamp_is_noticed(study, finished):
    os.utime(write(study / "two.yaml", with_values(r=0.9)), (1, 1))
    shutil.rmtree(study / "results/.snakemake")
    assert {job for job in rerun(study) if job.startswith("one/")} == set()
    found = numbers(study / "results")
    assert found["baseline"]["R0"].tolist() == pytest.approx([6.25, 5])
    assert found["two", "b"]["R0"].tolist() == pytest.approx([10, 20])
    assert found["one", "a"].equals(samples(finished))


@pytest.mark.slow
def test_an_edit_is_undone_whichever_command_ran_it(study, finished):
    """`snakemake` and `tbsweep run` keep their records in different folders."""
    configure(study, a=SWEEPS["a"] | {"samples": 10})
    snakemake(SAMPLES[-1], cwd=study)
    assert len(samples(study)) == 10
    configure(study)
    command(*SAMPLES, cwd=study)
    assert samples(study).equals(samples(finished))


@pytest.mark.slow
def test_a_missing_chunk_is_made_again(study, finished):
    (study / "results/samples/one/a/part-00001.parquet").unlink()
    command(*SAMPLES, cwd=study)
    assert samples(study).equals(samples(finished))


@pytest.mark.slow
def test_a_change_to_the_code_reruns_what_it_affects(study, tmp_path):
    done = rerun(study, **changed_package(tmp_path, {"sweeps/statistics/prcc.py": "Z95 = 2.0\n"}))
    assert done == {"one/a/aggregate", "two/b/aggregate", "sweep_tables"}


def test_a_stage_whose_folder_has_moved_is_an_error(monkeypatch):
    assert len({resolved.source_hash(stage) for stage in resolved.STAGE_FOLDERS}) == len(resolved.STAGE_FOLDERS)
    monkeypatch.setitem(resolved.STAGE_FOLDERS, "indices", "sweeps moved")
    with pytest.raises(FileNotFoundError, match="moved"):
        resolved.source_hash("indices")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "rows"),
    [({"kernel/evaluation.py": "# A comment.\n"}, "0"), ({"version.py": "NUMERICS_VERSION += 1\n"}, "6,002")],
)
def test_samples_go_by_the_version_of_the_numerics(study, tmp_path, changes, rows):
    assert f"makes {rows} rows" in command(*TABLES, "--dry-run", cwd=study, **changed_package(tmp_path, changes)).stderr


@pytest.mark.slow
def test_samples_stay_until_clean_and_nothing_foreign_is_deleted(study):
    out = study / "results"
    names = ("notes.txt", "figures/one/sketch.png", "figures/two/sketch.png", "samples/two/b/part-00007.parquet")
    own = [write(out / name, "mine") for name in names]
    write(study / "one.yaml", SIS | {"controls": ["r"]})
    configure(study, ["one"], a=SWEEPS["a"] | {"samples": 150}, b=None)
    assert "the samples of two/b. `tbsweep clean` removes them" in command("run", cwd=study).stderr
    assert {path.stem for path in out.glob("figures/one/bifurcation_*.png")} == {
        "bifurcation_r",
        "bifurcation_against_R0",
    }
    assert (out / "samples/two/b/part-00000.parquet").is_file()
    assert "samples of two/b" in command("clean", cwd=study, stdin=subprocess.DEVNULL).stdout
    left = (path for path in out.rglob("*") if path.is_file() and ".snakemake" not in path.parts and path not in own)
    assert [path for path in left if "two" in str(path.relative_to(out))] == []
    assert [path.read_text() for path in own] == ["mine"] * 4
    own[3].unlink()
    found = numbers(out)
    assert (len(found["one", "a"]), set(found["summary"]["model"])) == (150, {"one"})


@pytest.mark.parametrize("name", ["tables/summary.csv", "samples/one/a/notes.txt"])
def test_a_file_of_the_users_is_not_overwritten(tmp_path, name):
    mine = write(fresh(tmp_path) / "results" / name, "mine")
    assert "did not write this file" in command("run", cwd=tmp_path, status=2).stderr
    assert mine.read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("whole_group", [True, False])
def test_a_running_folder_is_refused_and_a_killed_run_carries_on(study, finished, whole_group):
    shutil.rmtree(study / "results/samples/one"), shutil.rmtree(study / "results/tables")
    start = [sys.executable, "-m", "tbsweep", *TABLES, SAMPLES[-1], "--cores", "1"]
    begun = "**/a/part-*", "results/.tbsweep/drafts/*"
    first = subprocess.Popen(start, cwd=study, start_new_session=True, stderr=subprocess.DEVNULL)
    try:
        # Unlike pathlib's, this glob does not mind a folder that the run removes under it.
        while not all(glob.glob(pattern, root_dir=study, recursive=True, include_hidden=True) for pattern in begun):
            assert first.poll() is None
            time.sleep(0.02)
        first.send_signal(signal.SIGSTOP)
        if whole_group:
            assert "in use by another run" in command(*TABLES, cwd=study, status=2).stderr
        (os.killpg if whole_group else os.kill)(first.pid, signal.SIGKILL)
        first.wait()
        assert not (study / "results/tables/summary.parquet").exists()
        command(*TABLES, "theorems", SAMPLES[-1], cwd=study)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(first.pid, signal.SIGKILL)
    assert_same_numbers(numbers(study / "results"), numbers(finished / "results"))
    assert [*study.rglob("*.tmp"), *study.glob("results/.tbsweep/drafts/*")] == []


def test_a_job_that_outlives_its_run_puts_nothing_in_place(tmp_path, monkeypatch):
    from tbsweep.workflow.jobs import execution, links

    def run(out: Path):
        locked(tmp_path, print).release()
        write(out / "part", "stale")

    monkeypatch.setattr(links, "gather", run)
    assert execution.run([str(tmp_path), "links.gather", "--out", str(tmp_path / "samples")]) == 1
    assert not (tmp_path / "samples").exists()


@pytest.mark.slow
def test_a_write_that_fails_shows_its_cause_and_leaves_no_half_file(study, finished):
    """A limit on the size of files stands in for a full disk."""

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    shutil.rmtree(study / "results/samples/one")
    assert "File too large" in command(*SAMPLES, cwd=study, status=1, preexec_fn=limit).stderr
    assert [path for path in study.rglob("part-*") if path.parent.name != "b"] == []
    command(*SAMPLES, cwd=study)
    assert samples(study).equals(samples(finished))


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)
    locked(tmp_path, (said := []).append)
    assert "has no locks" in said[0]
