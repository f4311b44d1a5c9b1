rule derive:
    """Turn the equations into expression graphs for the kernel."""
    input:
        model=resolved(MODEL + "/mathematics.jsonl"),
    output:
        MODEL + "/equations.jsonl",
    log:
        MODEL + "/derive.log",
    priority: BASELINE_PRIORITY
    localrule: True
    resources:
        mem_mb=study.model_resource("memory_mb"),
        runtime=study.model_resource("minutes"),
    params:
        job=study.job,
    shell:
        "{params.job} models.derive --model {input.model:q} --out {output:q} > {log:q} 2>&1"


rule best_fit:
    """Maximize the likelihood of a model with observations, and give its equations those parameter values."""
    input:
        model=resolved(MODEL + "/mathematics.jsonl"),
        search=resolved(MODEL + "/search.jsonl"),
        equations=rules.derive.output,
    output:
        fit=MODEL + "/best_fit.json",
        equations=MODEL + "/fitted_equations.jsonl",
    log:
        MODEL + "/best_fit.log",
    priority: BASELINE_PRIORITY
    resources:
        mem_mb=study.model_resource("memory_mb"),
        runtime=study.model_resource("search_minutes"),
    params:
        job=study.job,
    shell:
        "{params.job} models.best_fit --model {input.model:q} --search {input.search:q} --equations {input.equations:q}"
        " --out {output:q} > {log:q} 2>&1"


# The equations with the model's baseline values, which for a model with observations are its best fit.
BASELINE_EQUATIONS = branch(study.is_fitted, then=rules.best_fit.output.equations, otherwise=rules.derive.output[0])


rule analyse:
    """Compute R0, thresholds, equilibria, bifurcations and the trajectory at the baseline, and check the claims."""
    input:
        model=resolved(MODEL + "/model.jsonl"),
        equations=BASELINE_EQUATIONS,
        fit=branch(study.is_fitted, then=rules.best_fit.output.fit),
        code=resolved(WORK + "/code/analysis.jsonl"),
    output:
        MODEL + "/baseline.json",
    log:
        MODEL + "/analyse.log",
    priority: BASELINE_PRIORITY
    localrule: True
    resources:
        mem_mb=study.model_resource("memory_mb"),
        runtime=study.model_resource("minutes"),
    params:
        job=study.job,
    shell:
        "{params.job} models.analyse --model {input.model:q} --equations {input.equations:q} --fit {input.fit:q}"
        " --out {output:q} > {log:q} 2>&1"


rule prove:
    """Prove or refute the theorems at the baseline, each within a budget of time, and write their certificates."""
    input:
        model=resolved(MODEL + "/model.jsonl"),
        equations=BASELINE_EQUATIONS,
        fit=branch(study.is_fitted, then=rules.best_fit.output.fit),
        analysis=resolved(WORK + "/code/analysis.jsonl"),
        code=resolved(WORK + "/code/theorems.jsonl"),
    output:
        theory=MODEL + "/theory.json",
        certificates=directory("<results>/certificates/{model}"),
    log:
        MODEL + "/prove.log",
    localrule: True
    resources:
        mem_mb=study.model_resource("memory_mb"),
        runtime=study.model_resource("minutes"),
    params:
        job=study.job,
    shell:
        "{params.job} models.prove --model {input.model:q} --equations {input.equations:q} --fit {input.fit:q}"
        " --out {output:q} > {log:q} 2>&1"
