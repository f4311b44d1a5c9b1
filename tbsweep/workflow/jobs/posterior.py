"""The rows of a fitted sweep."""

from pathlib import Path

from tbsweep.inputs.sweep import Sweep
from tbsweep.sweeps.methods.fit.fitting import write_posterior
from tbsweep.workflow import resolved


def run(sweep: Path, replicates: list[Path], out: Path) -> None:
    write_posterior(Sweep.from_json(resolved.read(sweep, resolved.ResolvedSweep).sweep), replicates, out)
