"""Data goes one way, and so do imports."""

import re
import subprocess
import sys

import pytest
from support import ROOT

STAGES = re.findall(r"^\| `(\w+)/` \|", (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"), re.MULTILINE)
HOMES = {"sympy": "derive", "matplotlib": "figures", "snakemake": "workflow", "libsbml": "sbml"}
HOMES |= {"llvmlite": "compiled"}


def test_the_manual_lists_every_stage():
    assert set(STAGES) == {path.parent.name for path in (ROOT / "tbsweep").glob("*/__init__.py")}


@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_imports_only_earlier_ones(stage):
    code = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tbsweep" / stage).rglob("*.py"))
    imported = set(re.findall(r"^ *(?:from|import) (?:tbsweep\.)?(\w+)", code, re.MULTILINE))
    assert imported & set(STAGES[STAGES.index(stage) + 1 :]) == set()
    assert {HOMES[name] for name in imported & set(HOMES)} <= {stage}


def test_a_chunk_job_imports_little():
    code = "import sys, tbsweep.workflow.jobs.__main__, tbsweep.workflow.jobs.sample; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {*HOMES.keys() - {"llvmlite"}, "pandas", "scipy", "pydantic"}.isdisjoint(loaded)
