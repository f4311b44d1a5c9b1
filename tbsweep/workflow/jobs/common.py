"""What several kinds of job read."""

from tbsweep.algebra.equations import Equations
from tbsweep.kernel.evaluation import Kernel
from tbsweep.store import layout
from tbsweep.workflow.receipts import Job


def kernel_of(job: Job) -> Kernel:
    return Kernel(Equations.from_json((job.root / layout.equations(job.model)).read_text(encoding="utf-8")))
