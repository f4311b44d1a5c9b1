rule derive:
    """Turn the equations into expression graphs for the kernel."""
    input:
        steps.needs("derive"),
    output:
        steps.path(layout.equations("{model}")),
        steps.receipt("derive"),
    log:
        steps.log("derive"),
    localrule: True
    resources:
        mem_mb=steps.memory("derive"),
        runtime=steps.minutes("derive"),
    params:
        command=steps.command("derive"),
    shell:
        RUN


rule analyse:
    """R0, thresholds, equilibria, bifurcations, time course and claims at the baseline."""
    input:
        steps.needs("analyse"),
    output:
        steps.path(layout.baseline("{model}")),
        steps.receipt("analyse"),
    log:
        steps.log("analyse"),
    localrule: True
    resources:
        mem_mb=steps.memory("analyse"),
        runtime=steps.minutes("analyse"),
    params:
        command=steps.command("analyse"),
    shell:
        RUN
