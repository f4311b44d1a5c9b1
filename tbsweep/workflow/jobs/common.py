"""What the jobs that compute read."""

from pathlib import Path

from tbsweep.inputs.sweep import Sweep
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.equations import Equations
from tbsweep.store import layout
from tbsweep.store.samples import SampleReader
from tbsweep.workflow import resolved


def kernel_of(equations: Path) -> Kernel:
    return Kernel(Equations.from_json(equations.read_text(encoding="utf-8")))


def sweep_of(path: Path, kernel: Kernel) -> Sweep:
    return Sweep.from_json(resolved.read(path, resolved.ResolvedSweep).sweep).with_controls(kernel.controls())


def reader_of(samples: Path, sweep: Sweep) -> SampleReader:
    return SampleReader(sorted(samples.glob(layout.CHUNK_PATTERN)), sweep.rows)
