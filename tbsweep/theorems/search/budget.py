"""A limit on the processor time of one theorem, so that a busy machine gives the same verdicts as an idle one."""

import time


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
