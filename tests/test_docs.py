"""The manual's examples, run as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from support import ROOT, build, command, write

import tbsweep
from tbsweep.model.status import Status
from tbsweep.study.config import read_study
from tbsweep.workflow.tables import TABLES


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def shell(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


@pytest.mark.slow
def test_the_readmes_model(tmp_path):
    write(tmp_path / "tb.yaml", blocks("README.md", "yaml")[0])
    script = blocks("README.md", "sh")[-1].replace(". .venv/bin/activate", "")
    printed = shell(script.replace("--out tb-results  ", "--out tb-results -- tables ", 1), tmp_path)
    assert [words for words in re.search("# (R0 = .*), and (.*)", script).groups() if words not in printed] == []


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    name = "docs/tutorial.md"
    first, *rest = blocks(name, "sh")
    shell(first, tmp_path)
    write(tmp_path / "study/models/reinfection.yaml", blocks(name, "yaml")[0])
    files = [f"results/{file}" for file in re.findall(r"^\| `(\S+/\S+)` \|", page(name), re.MULTILINE)]
    # Each run makes only what the page then looks at.
    script = "".join(rest).replace("tbsweep run\n", f"tbsweep run -- tables {' '.join(files)}\n")
    printed = shell(re.sub("(tbsweep run programme.*)", r"\1 -- tables", script), tmp_path / "study")
    assert blocks(name, "text")[0] in printed
    assert f"R0 = {re.search('R0 is ([0-9.]+),', page(name))[1]}" in printed
    assert [(tmp_path / "study" / file).is_file() for file in files] == [True] * 3
    effects = tbsweep.open_results(tmp_path / "study/programme").table("scenarios")
    effect = effects.query("scenario == 'case_finding' and output == 'cases'").iloc[0]
    assert f"averts {-effect.difference:,.0f} of {effect.value - effect.difference:,.0f} cases" in page(name)


def test_the_page_on_time():
    example = yaml.safe_load(page("config/examples/programme.yaml"))
    for block in blocks("docs/tutorial.md", "yaml")[1:]:
        for key, part in yaml.safe_load(block).items():
            assert part.items() <= example[key].items() if isinstance(part, dict) else part == example[key]
    model = build(example | {"targets": {}} | yaml.safe_load(blocks("docs/time.md", "yaml")[0]))
    assert model.evaluate(pd.DataFrame({"beta": [14]}))["averted"][0] > 0
    names = {}
    exec(blocks("docs/time.md", "python")[0], names)
    assert names["incidence"].shape == (3, 4)


@pytest.mark.slow
def test_the_python_and_results_pages(tmp_path, monkeypatch):
    command("run", "post_exposure", "--", "tables", cwd=tmp_path)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(blocks("docs/results.md", "python") + blocks("docs/python.md", "python")), names)
    assert f"{len(names['spreading']):,} of 8,192 rows" in shell(blocks("docs/results.md", "sh")[0], tmp_path)


def test_the_configuration_of_the_sweeps_page(tmp_path):
    study = read_study(write(tmp_path / "config.yaml", blocks("docs/sweeps.md", "yaml")[0]))
    assert [sweep.rows for sweep in study.sweeps.values()] == [600, 4096 * 8, 10**6]


def test_every_status_and_column_is_described():
    names = [status.name for status in Status] + [
        word.lstrip("$#?") for pair in TABLES.items() for word in " ".join(pair).split()
    ]
    manual = "".join(page(path) for path in (ROOT / "docs").glob("*.md"))
    plain = (re.sub("^(relative_)?difference_", "", name) for name in names)  # described as prefixes
    assert {name for name in plain if f"`{name}`" not in manual} <= {"rows_ok"}  # as rows_STATUS


@pytest.mark.parametrize(
    "path", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda path: path.name
)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r'(?:\]\(|src=")([^)#"]*)#?([^)"]*)', path.read_text(encoding="utf-8")):
        linked = path.parent / target if target else path
        assert linked.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
