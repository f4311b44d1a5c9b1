"""The workflow as people who know Snakemake use it."""

import os
import shutil

import pandas as pd
import pytest
from finished_study import finished, snakemake, study, with_values  # noqa: F401
from support import ROOT, command, write

import tbsweep
from tbsweep.workflow.configuration import study_from_config

pytestmark = pytest.mark.xdist_group("finished study")
OWN_RULES = f"""include: "{ROOT / "Snakefile"}"
rule copy:
    input: "results/tables/baseline.csv"
    output: "copy.csv"
    shell: "cp {{input}} {{output}}"
rule listing:
    input: "results/samples/one/a", "results/figures/one/r0_vs_beta.png", "results/figures/one/mine.png"
    output: "listing.txt"
    shell: "ls {{input}} > {{output}}"
rule unrelated:
    output: touch("unrelated.txt")
"""
MODULE = f"""module tb:
    snakefile: "{ROOT / "Snakefile"}"
    config: {{"models": ["two.yaml"], "sweeps": {{"few": {{"design": "lhs", "samples": 8}}}}}}
    prefix: "tb"
use rule * from tb as tb_*
"""


def edit(study):
    """R0 goes from 6.25 to 7.5."""
    write(study / "one.yaml", with_values(beta=0.6))


def files(study):
    paths = (path for path in (study / "results").rglob("*") if path.is_file() and ".snakemake" not in path.parts)
    return {path: path.read_bytes() for path in paths}


@pytest.mark.slow
def test_a_table_is_a_target_and_an_input_and_waits_for_no_samples(study):
    own, samples = write(study / "own.smk", OWN_RULES), study / "results/samples/one/a/part-00000.parquet"
    snakemake("copy.csv", cwd=study, file=own)
    edit(study)
    before = samples.read_bytes()
    snakemake("copy.csv", "results/tables/baseline.csv", cwd=study, file=own)
    assert pd.read_csv(study / "copy.csv")["R0"].tolist() == pytest.approx([7.5, 6.25])
    assert samples.read_bytes() == before


@pytest.mark.slow
def test_samples_and_figures_are_inputs(study):
    shutil.rmtree(study / "results/samples/one")
    (study / "results/figures/one/r0_vs_beta.png").unlink()
    os.utime(mine := write(study / "results/figures/one/mine.png", "mine"), (1, 1))
    snakemake("listing.txt", cwd=study, file=write(study / "own.smk", OWN_RULES))
    assert (study / "listing.txt").read_text().count(".parquet") == 2
    assert (study / "results/figures/one/r0_vs_beta.png").read_bytes().startswith(b"\x89PNG")
    assert mine.read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize(("target", "meant"), [("figures/one/r0_vs_bta.png", "r0_vs_beta"), ("samples/one/A", "a")])
def test_a_misspelt_target_is_named(study, target, meant):
    assert f"Did you mean '{meant}'?" in command("run", "--", f"results/{target}", cwd=study, status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("words", [["unrelated.txt"], ["--dry-run"], ["--summary"]])
def test_what_runs_no_job_of_ours_changes_nothing(study, words):
    before = files(study)
    edit(study)
    snakemake(*words, cwd=study, file=write(study / "own.smk", OWN_RULES))
    assert files(study) == before


@pytest.mark.slow
def test_touch_changes_no_result(study):
    before = {path: content for path, content in files(study).items() if path.suffix != ".jsonl"}
    edit(study)
    snakemake("--touch", cwd=study)
    assert before.items() <= files(study).items()


@pytest.mark.slow
def test_delete_all_output_leaves_no_result_but_the_authors_manuscripts(study):
    snakemake("--delete-all-output", cwd=study)
    assert [path for path in files(study) if {".tbsweep", "manuscript"}.isdisjoint(path.parts)] == []
    assert (study / "results/manuscript/one.tex").is_file()


@pytest.mark.slow
def test_a_module_takes_its_configuration_and_its_prefix(study):
    snakemake("tb/results/samples/two/few", cwd=study, file=write(study / "module.smk", MODULE), config=())
    assert len(tbsweep.open_results(study / "tb/results").samples("two", "few")) == 8


@pytest.mark.slow
def test_config_is_merged_as_snakemake_merges_it(study):
    words = ["--dry-run", "--config", "seed=3", "sweeps={a: {samples: 70}}"]
    assert "makes 72 rows" in snakemake(*words, cwd=study).stderr
    assert "makes 72 rows" in command("run", "--", *words, cwd=study).stderr


@pytest.mark.slow
def test_a_configfile_keeps_its_text_its_folder_and_its_lines(study):
    text = "models: [../one.yaml]\nsweeps:\n  no: {design: lhs, samples: 010}\n"
    path = write(study / "other/config.yaml", text)
    config = {"models": ["../one.yaml"], "sweeps": {False: {"design": "lhs", "samples": 8}}, "seed": 3}
    (sweep,) = study_from_config(config, [path], is_module=False).sweeps.values()
    assert (sweep.name, sweep.rows, sweep.seed) == ("no", 10, 3)
    config["sweeps"][False]["design"] = "lsh"
    with pytest.raises(tbsweep.InputError, match=r"config\.yaml, line 3: sweeps\.no\.design"):
        study_from_config(config, [path], is_module=False)


@pytest.mark.slow
def test_the_users_own_slurm_profile_is_used(study, monkeypatch):
    from tbsweep.workflow.running import _parse_arguments

    monkeypatch.chdir(study)
    write(study / "slurm/config.yaml", {"retries": 7})
    assert _parse_arguments(study / "results", ["--profile=slurm"])[1].retries == 7
