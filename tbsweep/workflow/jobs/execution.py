"""Run one job, and put its outputs in place only if it succeeds."""

import ctypes
import gc
import os
import pkgutil
import secrets
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_type_hints

from tbsweep.errors import InputError
from tbsweep.store import files, layout
from tbsweep.workflow.jobs import FAILED, REFUSED

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # These are the numbers of two options of mallopt(3), from malloc.h.


def run(words: list[str]) -> int:
    """Run a job, and return the exit status: 0 for success, 2 for a mistake in the input, 1 for any other error.

    `words` are the results folder, the job as MODULE.FUNCTION, and its flags with their values.
    """
    root, job, arguments = Path(words[0]), words[1], words[2:]
    flags: dict[str, list[str]] = {}
    for word in arguments:
        if word.startswith("--"):
            values = flags[word[2:]] = []
        elif word:
            values.append(word)
    drafts, outputs = root / layout.DRAFTS / secrets.token_hex(6), list(map(Path, flags["out"]))
    flags |= {"root": [str(root)], "out": [str(drafts / output.name) for output in outputs]}
    try:
        drafts.mkdir(parents=True)
        # If this job outlives a killed run, the next run removes the marker. Unlinking it then fails, and so the
        # stale outputs are never moved into place.
        (marker := drafts / ".current").touch()
        _call(pkgutil.resolve_name("tbsweep.workflow.jobs." + job.replace(".", ":")), flags)
        files.flush(drafts)
        marker.unlink()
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
        sys.stdout.flush()
    return 0


def configure_process() -> None:
    """Set the threads, the garbage collector and the memory allocator. This must precede the import of NumPy."""
    # The threads of BLAS split sums between them, which would make the last digits depend on the machine. The kernel's
    # own threads split rows, which does not.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    gc.set_threshold(50_000)  # Imports and figures make many objects and little garbage, so collect rarely.
    # By default glibc returns the arrays of each block of rows to the system, and the next block pays for page faults.
    # With these settings it keeps up to 128 MB of free memory, and takes arrays of up to 32 MB from it.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_TRIM_THRESHOLD, 2**27)
        mallopt(_M_MMAP_THRESHOLD, 2**25)


def _call(job: Callable[..., None], flags: dict[str, list[str]]) -> None:
    """Call the job with each flag converted to its parameter's type: a list of paths, an integer, a path or None."""

    def convert(annotation: Any, values: list[str]) -> Any:
        if annotation == list[Path]:
            return list(map(Path, values))
        return (int if annotation is int else Path)(values[0]) if values else None

    job(**{name: convert(hint, flags[name]) for name, hint in get_type_hints(job).items() if name != "return"})
