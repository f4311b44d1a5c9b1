rule tables:
    """Every table as parquet, CSV and LaTeX."""
    input:
        steps.needs("tables"),
    output:
        [steps.path(layout.table(name, suffix)) for name in TABLES for suffix in ("parquet", "tex")],
        [
            report(steps.path(layout.table(name, "csv")), caption="../report/table.rst", category="Tables")
            for name in TABLES
        ],
        steps.receipt("tables"),
    log:
        steps.log("tables"),
    localrule: True
    resources:
        mem_mb=steps.memory("tables"),
        runtime=steps.minutes("tables"),
    params:
        command=steps.command("tables"),
    shell:
        RUN


rule plot_model:
    """The figures of a model's baseline."""
    input:
        steps.needs("plot_model"),
    output:
        gallery("model"),
        steps.receipt("plot_model"),
    log:
        steps.log("plot_model"),
    localrule: True
    resources:
        mem_mb=steps.memory("plot_model"),
        runtime=steps.minutes("plot_model"),
    params:
        command=steps.command("plot_model"),
        captions=CAPTIONS,
    shell:
        RUN


rule plot_sweeps:
    """The figures of a model's sweeps."""
    input:
        steps.needs("plot_sweeps"),
    output:
        gallery("sweeps"),
        steps.receipt("plot_sweeps"),
    log:
        steps.log("plot_sweeps"),
    localrule: True
    resources:
        mem_mb=steps.memory("plot_sweeps"),
        runtime=steps.minutes("plot_sweeps"),
    params:
        command=steps.command("plot_sweeps"),
        captions=CAPTIONS,
    shell:
        RUN


rule report:
    """One page with all models, which opens offline."""
    input:
        steps.needs("report"),
    output:
        steps.path(layout.REPORT),
        steps.receipt("report"),
    log:
        steps.log("report"),
    localrule: True
    resources:
        mem_mb=steps.memory("report"),
        runtime=steps.minutes("report"),
    params:
        command=steps.command("report"),
    shell:
        RUN
