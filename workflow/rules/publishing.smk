rule model_tables:
    """Write the tables that need no sweep, as parquet, CSV and LaTeX."""
    input:
        study=resolved(WORK + "/study.jsonl"),
        baselines=for_each_model(rules.analyse.output[0]),
        theories=expand(rules.prove.output.theory, model=study.claiming_theorems),
        code=resolved(WORK + "/code/report.jsonl"),
    output:
        table_files(study.model_tables),
        expand("<results>/tables/{name}.tex", name=study.latex_per_model),
    log:
        WORK + "/model_tables.log",
    localrule: True
    params:
        job=study.job,
    shell:
        "{params.job} publishing.tables --study {input.study:q} --baselines {input.baselines:q} --aggregates"
        " --theories {input.theories:q} --out {output:q} > {log:q} 2>&1"


rule sweep_tables:
    """Write the tables that hold the results of sweeps, as parquet, CSV and LaTeX."""
    input:
        study=resolved(WORK + "/study.jsonl"),
        baselines=for_each_model(rules.analyse.output[0]),
        aggregates=for_each_sweep(rules.aggregate.output[0]),
        code=resolved(WORK + "/code/report.jsonl"),
    output:
        table_files(study.sweep_tables),
    log:
        WORK + "/sweep_tables.log",
    localrule: True
    params:
        job=study.job,
    shell:
        "{params.job} publishing.tables --study {input.study:q} --baselines {input.baselines:q}"
        " --aggregates {input.aggregates:q} --theories --out {output:q} > {log:q} 2>&1"


rule theorems:
    """Write the table of theorems, and each model's proofs as LaTeX."""
    input:
        study=resolved(WORK + "/study.jsonl"),
        baselines=for_each_model(rules.analyse.output[0]),
        theories=for_each_model(rules.prove.output.theory),
        certificates=for_each_model(rules.prove.output.certificates),
        code=resolved(WORK + "/code/report.jsonl"),
    output:
        table_files(["theorems"]),
        for_each_model("<results>/tables/theorems_{model}.tex"),
    log:
        WORK + "/theorems.log",
    localrule: True
    params:
        job=study.job,
    shell:
        "{params.job} publishing.tables --study {input.study:q} --baselines {input.baselines:q} --aggregates"
        " --theories {input.theories:q} --out {output:q} > {log:q} 2>&1"


rule tables:
    """Make every table but that of the theorems, and no figure."""
    input:
        rules.model_tables.output,
        rules.sweep_tables.output,


# Which figures there are depends on the results. So a job draws into a folder of its own, and links each figure into
# figures/, where the rule `figure` can be asked for any of them, and for those that the job has left undrawn.


rule plot_model:
    """Draw the figures of a model's baseline."""
    input:
        baseline=rules.analyse.output,
        named=resolved(WORK + "/figures.jsonl"),
        code=resolved(WORK + "/code/figures.jsonl"),
    output:
        figure_folder(MODEL + "/model_figures"),
    log:
        MODEL + "/plot_model.log",
    priority: BASELINE_PRIORITY
    localrule: True
    params:
        captions=study.captions,
        job=study.job,
    shell:
        "{params.job} publishing.plot_model --baseline {input.baseline:q} --named {input.named:q}"
        " --out {output:q} > {log:q} 2>&1"


rule plot_sweeps:
    """Draw the figures of a model's sweeps."""
    input:
        baseline=rules.analyse.output,
        aggregates=for_its_sweeps(rules.aggregate.output[0]),
        listing=resolved(MODEL + "/sweeps.jsonl"),
        named=resolved(WORK + "/figures.jsonl"),
        code=resolved(WORK + "/code/figures.jsonl"),
    output:
        figure_folder(MODEL + "/sweep_figures"),
    log:
        MODEL + "/plot_sweeps.log",
    priority: SWEEPS_PRIORITY
    localrule: True
    params:
        captions=study.captions,
        job=study.job,
    shell:
        "{params.job} publishing.plot_sweeps --baseline {input.baseline:q} --aggregates {input.aggregates:q}"
        " --named {input.named:q} --out {output:q} > {log:q} 2>&1"


rule plot_fits:
    """Draw the figure that compares the fitted models."""
    input:
        study=resolved(WORK + "/study.jsonl"),
        baselines=expand(rules.analyse.output[0], model=study.fitted),
        aggregates=for_each_sweep(rules.aggregate.output[0]),
        code=resolved(WORK + "/code/figures.jsonl"),
    output:
        directory(WORK + "/study_figures"),
    log:
        WORK + "/plot_fits.log",
    localrule: True
    params:
        job=study.job,
    shell:
        "{params.job} publishing.plot_fits --baselines {input.baselines:q} --aggregates {input.aggregates:q}"
        " --out {output:q} > {log:q} 2>&1"


STUDY_FIGURES = rules.plot_fits.output if len(study.fitted) > 1 else []


rule figure:
    """Make one figure that is asked for by its file name."""
    input:
        study.protect_user_figure,
        baseline=rules.analyse.output,
        aggregates=branch(study.needs_sweeps, then=for_its_sweeps(rules.aggregate.output[0])),
        model_figures=rules.plot_model.output,
        sweep_figures=branch(study.needs_sweeps, then=rules.plot_sweeps.output[0]),
    output:
        multiext("<results>/figures/{model}/{figure}", ".png", ".pdf"),
    log:
        MODEL + "/figure-{figure}.log",
    localrule: True
    params:
        job=study.job,
    shell:
        "{params.job} publishing.figure --baseline {input.baseline:q} --aggregates {input.aggregates:q}"
        " --drawn {input.model_figures:q} {input.sweep_figures:q} --out {output:q} > {log:q} 2>&1"


rule figures:
    """Make the main figures, and those that the configuration names."""
    input:
        for_each_model(rules.plot_model.output[0]),
        for_each_model(rules.plot_sweeps.output[0]),
        STUDY_FIGURES,
        study.known_figures,


rule report:
    """Write one HTML page about all models, which can be read offline."""
    input:
        study=resolved(WORK + "/study.jsonl"),
        baselines=for_each_model(rules.analyse.output[0]),
        theories=for_each_model(rules.prove.output.theory),
        aggregates=for_each_sweep(rules.aggregate.output[0]),
        model_figures=for_each_model(rules.plot_model.output[0]),
        sweep_figures=for_each_model(rules.plot_sweeps.output[0]),
        study_figures=STUDY_FIGURES,
        named=resolved(WORK + "/figures.jsonl"),
        code=resolved(WORK + "/code/report.jsonl"),
    output:
        "<results>/report.html",
    log:
        WORK + "/report.log",
    localrule: True
    params:
        job=study.job,
    shell:
        "{params.job} publishing.report --study {input.study:q} --baselines {input.baselines:q}"
        " --aggregates {input.aggregates:q} --figures {input.model_figures:q} {input.sweep_figures:q}"
        " {input.study_figures:q} --theories {input.theories:q} --named {input.named:q}"
        " --out {output:q} > {log:q} 2>&1"
