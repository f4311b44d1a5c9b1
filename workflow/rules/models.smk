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
        mem_mb=study.model_memory,
        runtime=study.model_minutes,
    params:
        job=study.job,
    shell:
        "{params.job} derive --model {input.model:q} --out {output:q} > {log:q} 2>&1"


rule analyse:
    """R0, thresholds, equilibria, bifurcations, time course and claims at the baseline."""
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
        mem_mb=study.model_memory,
        runtime=study.model_minutes,
    params:
        job=study.job,
    shell:
        "{params.job} analyse --model {input.model:q} --equations {input.equations:q} --out {output:q} > {log:q} 2>&1"
