# R0, thresholds, sensitivity and stability of every model in config/config.yaml, into results/.

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/models.smk"
include: "workflow/rules/sweeps.smk"
include: "workflow/rules/publishing.smk"


report: "workflow/report/workflow.rst"


rule all:
    default_target: True
    input:
        rules.report.output,
