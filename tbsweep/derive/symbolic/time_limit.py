"""Limit the processor time of a symbolic computation.

A watchdog thread raises an exception in the working thread through `PyThreadState_SetAsyncExc` of Python's C API.
Unlike a signal, this works in any thread and on any platform.
"""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class _OutOfTime(BaseException):
    """The time limit has passed. This is not an `Exception`, so that no handler inside SymPy catches it."""


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """Return the result of `work`, or None if it exceeds `seconds` of processor time or the recursion limit.

    Processor time is used so that the result does not depend on how busy the machine is.
    """
    worker = ctypes.c_ulong(threading.get_ident())
    deadline = time.process_time() + seconds
    finished, sending = threading.Event(), threading.Lock()

    def watch() -> None:
        while not finished.wait(0.05):
            with sending:
                if time.process_time() > deadline and not finished.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(_OutOfTime))
                    return

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        try:
            watcher.start()
            return work()
        finally:
            with sending:
                finished.set()
            watcher.join()
    except (_OutOfTime, RecursionError):
        return None
