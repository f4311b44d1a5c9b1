# This profile needs the extra `slurm`. Copy it, and add your slurm_account and slurm_partition under default-resources.
# Memory and run time come from each rule, and grow with each attempt. Small rules run where Snakemake does.
executor: slurm
jobs: 200
local-cores: 2
retries: 2
latency-wait: 60
