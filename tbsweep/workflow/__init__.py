"""What a run has to do, what is already done, and the jobs that Snakemake starts."""
