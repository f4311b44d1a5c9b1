rule derive:
    """Turn the equations into expression graphs for the kernel."""
    input:
        model=resolved(MODEL + "/mathematics.jsonl"),
    output:
        MODEL + "/equations.jsonl",
    log:
        MODEL + "/derive.log",
    localrule: True
    resources:
        mem_mb=study.model_resource("memory_mb"),
        runtime=study.model_resource("minutes"),
    params:
        job=study.job,
    shell:
        "{params.job} models.derive --model {input.model:q} --out {output:q} > {log:q} 2>&1"


rule analyse:
    """Compute R0, thresholds, equilibria, bifurcations and the trajectory at the baseline, and check the claims."""
    input:
        model=resolved(MODEL + "/model.jsonl"),
        equations=rules.derive.output,
        code=resolved(WORK + "/code/analysis.jsonl"),
    output:
        MODEL + "/baseline.json",
    log:
        MODEL + "/analyse.log",
    localrule: True
    resources:
        mem_mb=study.model_resource("memory_mb"),
        runtime=study.model_resource("minutes"),
    params:
        job=study.job,
    shell:
        "{params.job} models.analyse --model {input.model:q} --equations {input.equations:q}"
        " --out {output:q} > {log:q} 2>&1"
