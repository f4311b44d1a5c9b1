"""python -m tbsweep.workflow.jobs RESULTS KIND --FLAG VALUE ... --out OUTPUT ..."""

import ctypes
import gc
import importlib
import os
import secrets
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_type_hints

from tbsweep.errors import InputError
from tbsweep.store import files, layout
from tbsweep.workflow.jobs import FAILED, REFUSED

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # of malloc.h


def main(root: Path, kind: str, words: list[str]) -> int:
    flags: dict[str, list[str]] = {}
    for word in words:
        if word.startswith("--"):
            values = flags[word[2:]] = []
        elif word:
            values.append(word)
    # The kernel's threads share rows. Those of BLAS share sums, which makes the last digits depend on the machine.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    gc.set_threshold(50_000)  # imports and figures make many objects and little garbage
    _keep_freed_memory()
    drafts, outputs = root / layout.DRAFTS / secrets.token_hex(6), list(map(Path, flags["out"]))
    flags |= {"root": [str(root)], "out": [str(drafts / output.name) for output in outputs]}
    try:
        drafts.mkdir(parents=True)
        (mark := drafts / ".current").touch()  # a later run removes it, if this job outlives a killed one
        _call(importlib.import_module(f"tbsweep.workflow.jobs.{kind}").run, flags)
        files.flush(drafts)
        mark.unlink()
        for output in outputs:
            files.move(drafts / output.name, output)
    except InputError as error:
        print(f"{REFUSED}{' '.join(str(error).split())}", file=sys.stderr)
        return 2
    except Exception as error:
        traceback.print_exc()
        print(f"{FAILED}{type(error).__name__}: {' '.join(str(error).split())}", file=sys.stderr)
        return 1
    finally:
        files.remove(drafts)
    return 0


def _keep_freed_memory() -> None:
    """Otherwise glibc hands each block's arrays back to the system, and the next block faults their pages in again."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_TRIM_THRESHOLD, 2**27)
        mallopt(_M_MMAP_THRESHOLD, 2**25)


def _call(run: Callable[..., None], flags: dict[str, list[str]]) -> None:
    def typed(kind: Any, values: list[str]) -> Any:
        if kind == list[Path]:
            return list(map(Path, values))
        return (int if kind is int else Path)(values[0]) if values else None

    run(**{name: typed(kind, flags[name]) for name, kind in get_type_hints(run).items() if name != "return"})


if __name__ == "__main__":
    status = main(Path(sys.argv[1]), sys.argv[2], sys.argv[3:])
    sys.stdout.flush()
    os._exit(status)  # taking the interpreter apart would cost a tenth of a short job
