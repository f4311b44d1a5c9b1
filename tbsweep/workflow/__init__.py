"""What the Snakemake rules ask of the package, and the jobs that they start."""
