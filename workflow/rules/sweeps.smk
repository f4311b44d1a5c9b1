rule fit:
    """Run one of the independent replicates of a fit."""
    input:
        sweep=resolved(SWEEP + "/sweep.jsonl"),
        equations=rules.derive.output,
    output:
        SWEEP + "/replicate-{replicate,[0-9]+}",
    log:
        SWEEP + "/fit-{replicate}.log",
    priority: SWEEPS_PRIORITY
    resources:
        mem_mb=study.model_resource("memory_mb"),
        runtime=study.sweep_resource("fit_minutes"),
    params:
        job=study.job,
    shell:
        "{params.job} sweeps.fit --sweep {input.sweep:q} --equations {input.equations:q}"
        " --replicate {wildcards.replicate} --out {output:q} > {log:q} 2>&1"


rule posterior:
    """Check that a fit's replicates agree, repeat them with more particles if not, and draw the sweep's rows."""
    input:
        sweep=resolved(SWEEP + "/sweep.jsonl"),
        equations=rules.derive.output,
        replicates=expand(rules.fit.output[0], replicate=study.replicates, allow_missing=True),
    output:
        SWEEP + "/posterior.parquet",
    log:
        SWEEP + "/posterior.log",
    priority: SWEEPS_PRIORITY
    resources:
        mem_mb=study.model_resource("memory_mb"),
        runtime=study.sweep_resource("posterior_minutes"),
    params:
        job=study.job,
    shell:
        "{params.job} sweeps.posterior --sweep {input.sweep:q} --equations {input.equations:q}"
        " --replicates {input.replicates:q} --out {output:q} > {log:q} 2>&1"


rule sample:
    """Generate the parameter values of one chunk of a sweep, and compute their result columns."""
    input:
        sweep=resolved(SWEEP + "/sweep.jsonl"),
        equations=BASELINE_EQUATIONS,
        stored=study.stored_rows(rules.posterior.output[0]),
    output:
        temp(SWEEP + "/part-{chunk,[0-9]+}.parquet"),
    log:
        SWEEP + "/sample-{chunk}.log",
    priority: SWEEPS_PRIORITY
    resources:
        mem_mb=study.model_resource("memory_mb"),
        runtime=study.sweep_resource("chunk_minutes"),
    params:
        job=study.job,
    shell:
        "{params.job} sweeps.sample --sweep {input.sweep:q} --equations {input.equations:q} --stored {input.stored:q}"
        " --chunk {wildcards.chunk} --threads {threads} --out {output:q} > {log:q} 2>&1"


rule gather:
    """Link a sweep's chunks into its folder, which is therefore either complete or absent."""
    input:
        chunks=expand(rules.sample.output[0], chunk=study.chunks, allow_missing=True),
        listing=resolved(SWEEP + "/chunks.jsonl", rewrite=study.lacks_a_chunk),
    output:
        directory("<results>/samples/{model}/{sweep}"),
    log:
        SWEEP + "/gather.log",
    priority: SWEEPS_PRIORITY
    localrule: True
    params:
        job=study.job,
    shell:
        "{params.job} links.gather --chunks {input.chunks:q} --out {output:q} > {log:q} 2>&1"


rule aggregate:
    """Compute a sweep's summary and its global sensitivity indices, reading the samples block by block."""
    input:
        sweep=resolved(SWEEP + "/sweep.jsonl"),
        equations=BASELINE_EQUATIONS,
        stored=study.stored_rows(rules.posterior.output[0]),
        samples=rules.gather.output,
        code=resolved(WORK + "/code/indices.jsonl"),
    output:
        SWEEP + "/aggregate.json",
    log:
        SWEEP + "/aggregate.log",
    priority: SWEEPS_PRIORITY
    resources:
        mem_mb=study.model_resource("memory_mb"),
        runtime=study.sweep_resource("aggregate_minutes"),
    params:
        job=study.job,
    shell:
        "{params.job} sweeps.aggregate --sweep {input.sweep:q} --equations {input.equations:q}"
        " --stored {input.stored:q} --samples {input.samples:q} --out {output:q} > {log:q} 2>&1"
