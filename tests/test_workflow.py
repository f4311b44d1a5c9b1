"""One real run with every design and with hostile text, and everything that it writes."""

import csv
import re
import shutil
import subprocess
from html.parser import HTMLParser

import duckdb
import numpy as np
import pandas as pd
import pytest
from finished_study import snakemake
from support import SIR, assert_same_numbers, command, needs, numbers, source, write

import tbsweep
from tbsweep.workflow.tables import TABLES

pytestmark = pytest.mark.xdist_group("workflow")
HOSTILE = r"=1+1 <script>alert(1)</script> 50% a_b $\frac{x $ {{7*7}} & \input{x} é β₁ 日本"
MODEL = SIR | {
    "title": HOSTILE,
    "equations": {"S": "mu - R0*(gamma + mu)*S*I - mu*S", "I": "R0*(gamma + mu)*S*I - (gamma + mu)*I"},
    "parameters": {"R0": {"value": 2, "range": [0.5, 3], "description": HOSTILE, "unit": "$"}, "gamma": 1, "mu": 0.1},
    "claims": [{"where": HOSTILE, "quantity": "endemic_S", "printed": "-0.5", "note": "@SUM(A1)"}],
}
SWEEPS = {
    "grid": {"design": "grid", "vary": {"mu": {"from": 0.01, "to": 1, "points": 5, "log": True}}},
    "global": {"design": "sobol", "samples": 64, "second_order": True, "models": ["my model"]},
    "ranks": {
        "design": "lhs",
        "samples": 500,
        "outputs": ["R0", "endemic_I"],
        "columns": ["R0"],
        "models": ["my model"],
    },
    "screen": {"design": "morris", "samples": 8, "outputs": ["prevalence"], "models": ["my model"]},
    "fast": {"design": "efast", "samples": 130, "outputs": ["prevalence"], "models": ["my model"]},
    "own": {"design": "table", "file": "draws.csv", "set": {"gamma": 3}, "models": ["my model"]},
}
NAMED_FIGURES = ["regime_map", "rankings", "tornado_R0", "pairs_*-R0", "convergence_global-R0"]


def make_study(folder, **more):
    write(folder / "my model.yaml", MODEL)
    write(folder / "draws.csv", "param_R0;chain;status\n4;a;x\n;b;y\n0,5;c;z\n")
    printed = re.sub(r"(?s)claims:.*|initial:[^\n]*", "", source("vsir_printed").read_text(encoding="utf-8"))
    write(folder / "printed.yaml", printed)
    write(folder / "config.yaml", {"seed": 0, "models": ["my model.yaml", "printed.yaml"], "sweeps": SWEEPS} | more)
    return folder


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = make_study(tmp_path_factory.mktemp("a study"), figures=NAMED_FIGURES)
    said = command("run", cwd=folder).stderr
    assert re.search(r"(?s)makes 1,447 rows in \d+ jobs, and writes at most .* GB.*printed: There is no R0", said)
    return folder / "results"


def test_samples(out):
    rows = pd.read_parquet(out / "samples/my model/global")
    assert rows["sample"].tolist() == list(range(64 * 8))
    np.testing.assert_allclose(rows["R0"], rows["param_R0"])
    np.testing.assert_allclose(
        rows["prevalence"], np.maximum(1 - 1 / rows["R0"], 0) * rows["mu"] / (rows["gamma"] + rows["mu"])
    )
    assert rows["endemic_stability"].isna().equals(rows["R0"] < 1)
    assert list(pd.read_parquet(out / "samples/my model/ranks")) == [
        "sample",
        "param_R0",
        "gamma",
        "mu",
        "status",
        "R0",
        "endemic_I",
    ]
    own = pd.read_parquet(out / "samples/my model/own")
    assert own[["status", "chain", "input_status"]].values.tolist() == [
        ["ok", "a", "x"],
        ["missing_value", "b", "y"],
        ["ok", "c", "z"],
    ]
    query = (
        f"SELECT count(*) FROM read_parquet('{out}/samples/printed/grid/*.parquet') WHERE R0 IS NULL AND status <> 'ok'"
    )
    assert duckdb.sql(query).fetchall() == [(4,)]
    about = tbsweep.open_results(out).metadata("my model", "own")
    assert (about["format_version"], about["seed"], about["fixed"]) == (1, 0, {"gamma": 3, "mu": 0.1})


def test_tables(out):
    results = tbsweep.open_results(out)
    assert results.tables == sorted(TABLES)
    assert results.table("baseline")["R0"].tolist() == pytest.approx([2, np.nan], nan_ok=True)
    assert results.table("thresholds", where="threshold > 0", model="my model").iloc[0, 1:5].tolist() == [
        "R0",
        2,
        1,
        "below",
    ]
    sobol = results.table("sobol", where="output == 'R0'")
    assert (sobol["ST_low"][0] < 1 < sobol["ST_high"][0], sobol["ST"][1:].tolist()) == (True, [0, 0])
    assert results.table("prcc", where="output == endemic_I")["note"].str.contains("missing on 100 of 500").all()
    assert results.table("summary", where="sweep == ranks")["share_R0_above_1"][0] == pytest.approx(0.8)


def test_every_kind_of_figure_is_drawn(out):
    names = {path.stem for path in (out / "figures/my model").glob("*.pdf") if path.with_suffix(".png").stat().st_size}
    kinds = (
        "flow_diagram r0_vs tornado r0_map regime_map bifurcation bellman_cooke time_course distribution sobol pairs"
    )
    kinds += " convergence prcc morris efast rankings"
    assert [kind for kind in kinds.split() if not any(name.startswith(kind) for name in names)] == []


def test_the_report_is_one_file_in_which_text_stays_text(out):
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda *tag: tags.append(tag), texts.append
    parser.feed((out / "report.html").read_text(encoding="utf-8"))
    assert HOSTILE in texts
    assert {"math", "img"} <= {tag for tag, _ in tags} and "script" not in {tag for tag, _ in tags}
    assert all(value.startswith(("data:", "#")) for _, pairs in tags for key, value in pairs if key in ("src", "href"))


def test_spreadsheets_get_no_formula(out):
    with (out / "tables/claims.csv").open(encoding="utf-8") as file:
        (claim,) = csv.DictReader(file)
    assert (claim["where"], claim["note"], claim["printed"]) == (f"'{HOSTILE}", "'@SUM(A1)", "-0.5")


def test_latex_compiles(out, tmp_path):
    needs(shutil.which("pdflatex"), "pdflatex")
    body = "\n\\clearpage\n".join(path.read_text(encoding="utf-8") for path in sorted((out / "tables").glob("*.tex")))
    write(
        tmp_path / "a.tex",
        f"\\documentclass{{article}}\\usepackage{{booktabs}}\\begin{{document}}\n{body}\\end{{document}}",
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a"], cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL
    )
    assert done.returncode == 0, done.stdout[-1500:]


def test_the_manuscripts_compile_inside_their_margins(out, tmp_path):
    needs(shutil.which("pdflatex"), "pdflatex")
    folder = shutil.copytree(out / "manuscript", tmp_path / "manuscript")
    assert (folder / "my model.tex").is_file()
    for main in folder.glob("*.tex"):
        words = ["pdflatex", "-halt-on-error", main.name]
        done = subprocess.run(words, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL)
        assert done.returncode == 0 and b"Overfull" not in done.stdout, done.stdout[-1500:]


def test_show(out):
    assert re.search(r"my model/global +sobol +512", command("show", "--out", out).stdout)
    assert re.search(r"my model +R0 +2 +1 +below", command("show", "thresholds", "--out", out).stdout)
    assert "my model/ranks: 400 of 500 rows" in command("show", "ranks", "--out", out, "--where", "R0 > 1").stdout
    assert "Did you mean 'R0'" in command("show", "ranks", "--out", out, "--where", "r0 > 1", status=2).stderr


@pytest.mark.slow
def test_plain_snakemake_gives_the_same_numbers_with_other_chunks_and_cores(out, tmp_path):
    study = shutil.copytree(out.parent, tmp_path / "study", ignore=shutil.ignore_patterns("figures"))
    cut = {name: SWEEPS[name] | {"chunk_rows": rows} for name, rows in {"global": 199, "ranks": 300}.items()}
    said = snakemake("tables", cwd=make_study(study, sweeps=SWEEPS | cut), cores=1).stderr
    assert "makes 1,012 rows" in said and "my model  R0 = 2" in said
    assert not (study / "results/figures").exists()
    assert len(list((study / "results/samples/my model/global").glob("*.parquet"))) == 3
    assert_same_numbers(numbers(out), numbers(study / "results"))


@pytest.mark.slow
def test_a_fit_runs_as_replicates(tmp_path):
    sweeps = {"fitted": {"design": "fit", "samples": 400, "vary": ["beta"], "columns": ["R0"]}}
    write(tmp_path / "config.yaml", {"models": ["sir.yaml"], "sweeps": sweeps})
    write(tmp_path / "sir.yaml", SIR | {"targets": {"R0": [1.5, 1.6]}})
    command("run", "--", "results/samples/sir/fitted", cwd=tmp_path)
    rows = pd.read_parquet(tmp_path / "results/samples/sir/fitted")
    assert len(rows) == 400 and rows["R0"].between(1.5, 1.6).all()


@pytest.mark.slow
def test_snakemakes_own_report_has_captions(out):
    page = out.parent / "snakemake.html"
    command("run", "--", "--report", page, cwd=out.parent)
    text = page.read_text(encoding="utf-8")
    assert "Partial rank correlation coefficients" in text and "System Message" not in text
