"""What several kinds of job read."""

from tbsweep.algebra.blueprint import Blueprint
from tbsweep.kernel.evaluation import Kernel
from tbsweep.store import layout
from tbsweep.workflow.receipts import Job


def kernel_of(job: Job) -> Kernel:
    return Kernel(Blueprint.from_json((job.root / layout.blueprint(job.model)).read_text(encoding="utf-8")))
