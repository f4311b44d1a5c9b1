from tbsweep.workflow.rules import StudyFiles

# The configuration, read and checked.
study = StudyFiles(workflow, config)

# An input that holds one part of the study with every default filled in, and is rewritten only when that part changes.
# So an edit reruns what depends on it and no more, whatever its time stamp.
resolved = study.resolved

WORK = "<results>/.tbsweep"
MODEL = WORK + "/models/{model}"
SWEEP = MODEL + "/sweeps/{sweep}"


wildcard_constraints:
    model="[^/]+",
    sweep="[^/]+",


onsuccess:
    study.on_success()


onerror:
    study.on_error()


def for_each_model(pattern):
    return expand(pattern, model=study.models)


def for_each_sweep(pattern):
    return [pattern.format(model=model, sweep=sweep) for model in study.models for sweep in study.sweeps(model)]


def for_its_sweeps(pattern):
    return lambda wildcards: expand(pattern, model=wildcards.model, sweep=study.sweeps(wildcards.model))


def table_files(names):
    stems = expand("<results>/tables/{name}", name=names)
    listed = [report(stem + ".csv", caption="../report/table.rst", category="Tables") for stem in stems]
    return [*listed, *expand("{stem}.{suffix}", stem=stems, suffix=["parquet", "tex"])]


def figure_folder(path):
    return report(
        directory(path),
        patterns=["{name}.png"],
        caption="../report/figure.rst",
        category="{model}",
        labels={"figure": "{name}"},
    )
