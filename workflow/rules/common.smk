from tbsweep.workflow.rules import StudyFiles

# This reads and checks the configuration.
study = StudyFiles(workflow, config)

# A resolved file holds one part of the study with every default filled in, and is rewritten only when that part
# changes. So an edit reruns what depends on it and nothing else, whatever the time stamp of the edited file.
resolved = study.resolved

WORK = "<results>/.tbsweep"
MODEL = WORK + "/models/{model}"
SWEEP = MODEL + "/sweeps/{sweep}"

# The longest chain of jobs goes first: a model's baseline and its figures, which only one core can work on. The sweeps
# follow, and the short jobs that nothing but the report waits for fill the gaps.
BASELINE_PRIORITY, SWEEPS_PRIORITY = 2, 1


wildcard_constraints:
    model="[^/]+",
    sweep="[^/]+",


onstart:
    study.on_start()


onsuccess:
    study.on_success()


onerror:
    study.on_error()


def for_each_model(pattern):
    """Expand a path for every model."""
    return expand(pattern, model=study.models)


def for_each_sweep(pattern):
    """Expand a path for every sweep of every model."""
    return [pattern.format(model=model, sweep=sweep) for model in study.models for sweep in study.sweeps(model)]


def for_its_sweeps(pattern):
    """Return an input function that expands a path for every sweep of the job's model."""
    return lambda wildcards: expand(pattern, model=wildcards.model, sweep=study.sweeps(wildcards.model))


def table_files(names):
    """Return the CSV, parquet and LaTeX files of these tables. Snakemake's own report lists the CSV files."""
    stems = expand("<results>/tables/{name}", name=names)
    listed = [report(stem + ".csv", caption="../report/table.rst", category="Tables") for stem in stems]
    return [*listed, *expand("{stem}.{suffix}", stem=stems, suffix=["parquet", "tex"])]


def figure_folder(path):
    """Mark an output as a folder of figures, which Snakemake's own report lists by model."""
    return report(
        directory(path),
        patterns=["{name}.png"],
        caption="../report/figure.rst",
        category="{model}",
        labels={"figure": "{name}"},
    )
