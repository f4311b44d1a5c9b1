"""The Python side of the Snakemake workflow: the plan of a run, the helpers that the rules call, and the jobs."""
