"""One replicate of a fit."""

from functools import partial
from pathlib import Path

from tbsweep.sweeps.methods.fit.fitting import write_replicate
from tbsweep.workflow.jobs.common import kernel_of, sweep_of


def run(sweep: Path, equations: Path, replicate: int, out: Path) -> None:
    kernel = kernel_of(equations)
    write_replicate(kernel, sweep_of(sweep, kernel), replicate, out, progress=partial(print, flush=True))
