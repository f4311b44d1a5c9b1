"""An installed package, away from the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
from support import ROOT, command, needs


def call(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def contents(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.slow
def test_a_newcomer_gets_a_report(tmp_path):
    needs(shutil.which("git"), "git")
    repository = tmp_path / "repository"
    shutil.copytree(ROOT, repository, ignore=shutil.ignore_patterns(".*", "results", "__pycache__", "tests"))
    for words in (["init"], ["add", "."], ["-c", "user.name=tests", "-c", "user.email=", "commit", "-m", "All"]):
        call("git", *words, cwd=repository)
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
    for kind, source in {"folder": repository, "git": f"git+{repository.as_uri()}"}.items():
        call(*pip, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path / kind, source)
    package = next(tmp_path.glob("git/*.whl"))
    assert contents(package) == contents(next(tmp_path.glob("folder/*.whl")))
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
