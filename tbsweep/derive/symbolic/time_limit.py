"""A bound on symbolic work. It needs no signal, so it holds in any thread and on any platform."""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class _OutOfTime(BaseException):
    """Not an Exception, so that no handler inside SymPy swallows it."""


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """The result of `work`, or None once it has used this much processor time. A busy machine changes nothing."""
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
