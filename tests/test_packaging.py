"""An installed package, away from the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from support import ROOT, command, needs


def call(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_a_newcomer_gets_a_report(tmp_path, kind):
    needs(shutil.which("git"), "git")
    repository = tmp_path / "repository"
    shutil.copytree(ROOT, repository, ignore=shutil.ignore_patterns(".*", "results", "__pycache__", "tests"))
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
    if kind == "wheel":
        call(*pip, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, repository)
        package = next(tmp_path.glob("*.whl"))
    else:
        for words in (["init"], ["add", "."], ["-c", "user.name=tests", "-c", "user.email=", "commit", "-m", "All"]):
            call("git", *words, cwd=repository)
        package = f"git+{repository.as_uri()}"
    # The dependencies are borrowed from this environment. Its own tbsweep is not: that hangs on a .pth file.
    home = tmp_path / "an environment"
    venv.create(home)
    next(home.glob("lib/*/site-packages")).joinpath("borrowed.pth").write_text(sysconfig.get_path("purelib"))
    call(
        *pip,
        "--python",
        home / "bin/python",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
        package,
    )
    shutil.rmtree(repository)
    (folder := tmp_path / "my folder").mkdir()
    tool, bare = home / "bin/tbsweep", {"env": {"PATH": "/usr/bin:/bin", "HOME": str(tmp_path)}}
    assert Path(
        call(home / "bin/python", "-c", "import tbsweep; print(tbsweep.__file__)", cwd=folder, **bare)
    ).is_relative_to(home)
    assert "R0 = 1.66836" in call(tool, "analyze", "post_exposure", cwd=folder, **bare)
    call(tool, "init", "study", cwd=folder, **bare)
    call(tool, "run", cwd=folder / "study", **bare)
    assert "TB with fast and slow progression" in (folder / "study/results/report.html").read_text(encoding="utf-8")


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    assert "overwrites nothing" in command("init", tmp_path, status=2).stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("config.yaml", "mine")]
