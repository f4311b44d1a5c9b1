"""The jobs that the Snakemake rules start. Each job is a function that runs in a process of its own.

A rule names its job as MODULE.FUNCTION, such as `sweeps.sample`. Each parameter of the function is a flag of the rule's
command, except `root`, which is the results folder. `out` holds temporary paths (drafts), which replace the rule's
outputs once the function has returned. A long job prints its progress, and `tbsweep run` shows the last line.

Importing takes much of a short job's time. So a library that only some jobs of a module need is imported inside them.
"""

# The last line of a failed job's log begins with one of these: an unexpected error, or a mistake in the user's input.
FAILED, REFUSED = "failed: ", "refused: "
