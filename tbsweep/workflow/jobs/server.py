"""A fork server, which saves the local jobs of `tbsweep run` from each importing the same libraries.

Importing would take more than half of a small run. So one process imports them while Snakemake starts, and forks a copy
of itself for each job. A job is still a process of its own, and a shell command to Snakemake (see client.py). The jobs
on a cluster's nodes, and those of a plain `snakemake`, import for themselves.

Usage: python -m tbsweep.workflow.jobs.server SOCKET. The server ends when its standard input is closed.
"""

import gc
import importlib
import json
import os
import select
import socket
import socketserver
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from tbsweep.workflow.jobs import execution
from tbsweep.workflow.jobs.client import OUTPUTS

# These are what several jobs of any run import, in the order in which they are first needed. What only one job needs,
# such as seaborn, is left to that job.
_SHARED_MODULES = (
    "tbsweep.workflow.jobs.models",
    "llvmlite.binding",
    "tbsweep.workflow.jobs.sweeps",
    "scipy.optimize",
    "sympy",
    "tbsweep.workflow.jobs.publishing",
    "tbsweep.output.report.latex",
    "tbsweep.output.figures.catalogue",
    "tbsweep.output.figures.saving",
    "matplotlib.backends.backend_pdf",
)


@contextmanager
def started() -> Iterator[str | None]:
    """Run a server while the block runs, and yield its address, or None on a system where forking is not safe.

    The socket lies in a folder that only the user can open. A server that fails says nothing, since each job then runs
    in its own command and only takes longer.
    """
    if sys.platform != "linux":
        yield None
        return
    with tempfile.TemporaryDirectory(prefix="tbsweep-") as folder:
        address, nowhere = os.path.join(folder, "jobs"), subprocess.DEVNULL
        command = [sys.executable, "-P", "-m", __name__, address]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere):
            yield address


class _Job(socketserver.StreamRequestHandler):
    """Runs one job, in the process that was forked for it."""

    def handle(self) -> None:
        self.server.socket.close()  # type: ignore[attr-defined]  # If the server dies, nobody must seem to listen.
        for number, file in zip(OUTPUTS, socket.recv_fds(self.connection, 1, len(OUTPUTS))[1], strict=True):
            os.dup2(file, number)
        folder, words = json.loads(self.rfile.readline())
        os.chdir(folder)
        threading.Thread(target=self._end_with_the_client, daemon=True).start()
        self.connection.sendall(bytes([execution.run(words)]))

    def _end_with_the_client(self) -> None:
        """Make killing the job's command kill the job. The client sends no more, so this waits for it to end."""
        self.connection.recv(1)
        os._exit(1)


def _serve(address: str) -> None:
    """Fork for each job that asks, and import the next of the shared modules whenever none is waiting."""

    class Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
        max_children = request_queue_size = socket.SOMAXCONN  # Snakemake decides how many jobs run at once.

    execution.configure_process()
    with Server(address, _Job) as server:
        pending = list(_SHARED_MODULES)
        while True:
            ready, _, _ = select.select([sys.stdin, server], [], [], 0 if pending else None)
            if sys.stdin in ready:  # The run has ended, or has been killed and cannot remove the folder itself.
                os.unlink(address)
                os.rmdir(os.path.dirname(address))
                return
            if server in ready:
                server.handle_request()
                server.service_actions()
            else:
                importlib.import_module(pending.pop(0))
                gc.freeze()  # A collection in a job would write to these objects, and so copy their memory.


if __name__ == "__main__":
    _serve(sys.argv[1])
    os._exit(0)
