# Needs the extra `slurm`. Add your own slurm_account and slurm_partition under default-resources, in a copy.
# Memory and run time come from each rule, and grow with each attempt. Small rules run where Snakemake does.
executor: slurm
jobs: 200
local-cores: 2
retries: 2
latency-wait: 60
