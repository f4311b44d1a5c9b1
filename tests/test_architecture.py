"""Data goes one way, and so do imports."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from support import ROOT

PACKAGE = ROOT / "tbsweep"
PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
STAGES = re.findall(r"^\| `(\w+)/` \|", PAGE, re.MULTILINE)
HOMES = {"sympy": "derive", "matplotlib": "output", "seaborn": "output", "snakemake": "workflow", "libsbml": "sbml"}
HOMES |= {"llvmlite": "compiled"}
SHARES_WITH = {"theorems": "derive"}  # a second home for the libraries of another stage
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports_of(path):
    """Every module that a file imports, also inside functions and for type checking."""
    found = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            named = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in FILES else node.module for name in named}
    return found


IMPORTS = {module: imports_of(path) for module, path in FILES.items()}


def test_the_manual_lists_every_stage():
    assert set(STAGES) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}


def test_the_files_that_the_manual_names_exist():
    paths = re.findall(r"`(\w+/[\w/.]*)`", PAGE)
    assert [path for path in paths if not (PACKAGE / path).exists() and not (ROOT / path).exists()] == []


@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_imports_only_earlier_ones(stage):
    own = (found for module, found in IMPORTS.items() if f"{module}.".startswith(f"tbsweep.{stage}."))
    imported = {name.removeprefix("tbsweep.").split(".")[0] for name in set().union(*own)}
    assert imported & set(STAGES[STAGES.index(stage) + 1 :]) == set()
    assert {HOMES[name] for name in imported & set(HOMES)} <= {stage, SHARES_WITH.get(stage)}


def test_no_files_import_each_other():
    graph = {module: found & FILES.keys() for module, found in IMPORTS.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(FILES)  # a cycle raises CycleError


def test_the_solvers_of_delays_and_seasons_are_reached_only_through_the_protocols():
    for folder in ("tbsweep.kernel.delayed", "tbsweep.kernel.periodic"):
        users = [module for module, found in IMPORTS.items() if any(name.startswith(folder) for name in found)]
        assert [module for module in users if folder.rpartition(".")[2] not in module.split(".")] == []


def test_the_checker_of_proofs_shares_no_code_with_the_search():
    assert [name for name in IMPORTS["tbsweep.theorems.checker"] if name.startswith("tbsweep")] == []
    users = [module for module, found in IMPORTS.items() if "tbsweep.theorems.checker" in found]
    assert [module for module in users if module.startswith("tbsweep.theorems.search")] == []


def test_a_chunk_job_imports_little():
    code = "import sys, tbsweep.workflow.jobs.execution, tbsweep.workflow.jobs.sweeps; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {*HOMES.keys() - {"llvmlite"}, "pandas", "scipy", "pydantic"}.isdisjoint(loaded)
