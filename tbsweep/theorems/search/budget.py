"""A limit on the processor time of one theorem, so that a busy machine gives the same verdicts as an idle one."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_GRACE = 0.5  # the seconds in which the search may notice the end by itself


class OutOfTime(Exception):
    """The budget is used up."""


class Budget:
    def __init__(self, seconds: float) -> None:
        self._end = time.thread_time() + seconds

    def left(self) -> float:
        """Return the seconds that remain, or raise OutOfTime if there are none."""
        if (seconds := self._end - time.thread_time()) <= 0:
            raise OutOfTime
        return seconds

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Also interrupt a single long step, such as a factorization. That needs Unix and the main thread."""
        if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
            yield
            return

        def interrupt(*_: Any) -> None:
            # The timer counts all threads, so it only asks. It repeats in case a library catches the exception.
            if time.thread_time() > self._end + _GRACE:
                raise OutOfTime

        handler = signal.signal(signal.SIGVTALRM, interrupt)
        timer = signal.setitimer(signal.ITIMER_VIRTUAL, _GRACE, _GRACE)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, *timer)
            signal.signal(signal.SIGVTALRM, handler)
