"""One module for each kind of job, with a function `run`. A job imports only what its own kind needs.

Each parameter of `run` is a flag of the rule's command, but for `root`, the results folder. `out` are drafts of the
rule's outputs. A job that takes long prints a line now and then, and `tbsweep run` shows the last one.
"""

FAILED, REFUSED = "failed: ", "refused: "  # begin the last line of a log: a fault, or a mistake in the input
