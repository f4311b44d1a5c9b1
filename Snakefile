# This workflow computes R0, thresholds, sensitivity and stability for every model in the configuration, and writes them
# to results/. See docs/workflow.md.

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/models.smk"
include: "workflow/rules/sweeps.smk"
include: "workflow/rules/publishing.smk"
include: "workflow/rules/manuscript.smk"


report: "workflow/report/workflow.rst"


rule all:
    default_target: True
    input:
        for_each_sweep(rules.gather.output[0]),
        rules.tables.input,
        rules.theorems.output,
        rules.figures.input,
        rules.report.output,
        rules.manuscripts.input,
