"""One small study that is run once, and of which each test gets a copy."""

import shutil
import subprocess
import sys
from functools import cache

import pytest
from support import ROOT, command, write

SIS = {
    "equations": {"S": "1 - beta*S*I - mu*S", "I": "beta*S*I - (mu + r)*I"},
    "infected": ["I"],
    "parameters": {"beta": 0.5, "mu": 0.1, "r": 0.7},
    "controls": ["beta"],
}
SWEEPS = {
    "a": {"design": "lhs", "samples": 6000, "chunk_rows": 3000, "models": ["one"]},
    "b": {"design": "grid", "vary": {"beta": [1, 2]}, "models": ["two"]},
}


def with_values(**values):
    return SIS | {"parameters": SIS["parameters"] | values}


def configure(folder, models=("one", "two"), **sweeps):
    kept = {name: sweep for name, sweep in (SWEEPS | sweeps).items() if sweep}
    write(folder / "config.yaml", {"models": [f"{name}.yaml" for name in models], "sweeps": kept})


def fresh(folder):
    write(folder / "one.yaml", SIS), write(folder / "two.yaml", SIS), configure(folder)
    return folder


def snakemake(*words, cwd, file=ROOT / "Snakefile", config=("--configfile", "config.yaml"), cores=2):
    start = [sys.executable, "-m", "snakemake", *words, "--snakefile", file, "--cores", str(cores), *config]
    done = subprocess.run(start, cwd=cwd, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return done


@cache
def _finished(base):
    command("run", cwd=fresh(base / "finished"))
    return base / "finished"


@pytest.fixture
def finished(tmp_path_factory):
    return _finished(tmp_path_factory.getbasetemp())


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "study")
