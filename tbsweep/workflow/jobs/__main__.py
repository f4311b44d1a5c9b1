"""python -m tbsweep.workflow.jobs RESULTS TASK"""

import gc
import importlib
import os
import sys
import traceback
from pathlib import Path

from tbsweep.workflow.failures import FAILED, STARTED
from tbsweep.workflow.receipts import Job


def main(root: str, task: str) -> int:
    # A job has one core, and sums by several threads would make the last digits depend on the machine.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    gc.set_threshold(50_000)  # imports and figures make many objects and little garbage
    print(STARTED, flush=True)
    try:
        job = Job(Path(root), task)
        importlib.import_module(f"tbsweep.workflow.jobs.{task.split('/')[0]}").run(job)
        job.finish()
    except Exception as error:
        traceback.print_exc()
        print(f"{FAILED}{type(error).__name__}: {' '.join(str(error).split())}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
