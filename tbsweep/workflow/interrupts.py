"""End a run and its jobs at once on Ctrl-C or SIGTERM.

On SIGTERM, Snakemake would wait for the running jobs, and its handler can deadlock. On Ctrl-C it cancels the jobs on a
cluster, but waits for the local ones. So both signals become a KeyboardInterrupt here, and the local jobs are killed.
That loses nothing finished, since a job puts its outputs in place only when it has succeeded.
"""

import signal
import threading
import time
from contextlib import suppress
from types import FrameType

import psutil

from tbsweep.workflow import jobs

_POLL_SECONDS = 0.2


class Interrupts:
    """The handler of both signals. `received` is the number of the first that arrived, or 0."""

    def __init__(self) -> None:
        self.received = 0

    def install(self) -> None:
        """Take over the signals. Call it again once Snakemake has started, since that installs its own handler."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._handle)

    def _handle(self, number: int, _: FrameType | None) -> None:
        if not self.received:
            self.received = number
            threading.Thread(target=_kill_jobs, daemon=True).start()
        raise KeyboardInterrupt


def _kill_jobs() -> None:
    """Kill this process's jobs and their fork server, even as they start. Other children, such as scancel, go on."""
    while True:
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                if jobs.__name__ in " ".join(child.cmdline()):
                    child.kill()
        time.sleep(_POLL_SECONDS)
