rule sample:
    """Make one chunk of a design from the seed, and compute its columns."""
    input:
        steps.needs("sample"),
    output:
        steps.path(layout.chunk("{model}", "{sweep}", "{chunk}")),
        steps.receipt("sample"),
    log:
        steps.log("sample"),
    resources:
        mem_mb=steps.memory("sample"),
        runtime=steps.minutes("sample"),
    params:
        command=steps.command("sample"),
    shell:
        RUN


rule aggregate:
    """Stream a sweep's chunks into its summary and its global sensitivity indices."""
    input:
        steps.needs("aggregate"),
    output:
        steps.path(layout.aggregate("{model}", "{sweep}")),
        steps.receipt("aggregate"),
    log:
        steps.log("aggregate"),
    resources:
        mem_mb=steps.memory("aggregate"),
        runtime=steps.minutes("aggregate"),
    params:
        command=steps.command("aggregate"),
    shell:
        RUN
