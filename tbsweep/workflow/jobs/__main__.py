"""The command of every job. It runs the job in this process, or has the fork server of `tbsweep run` do so.

Usage: python -m tbsweep.workflow.jobs [--server SOCKET] RESULTS MODULE.FUNCTION --FLAG VALUE ... --out OUTPUT ...
"""

import os
import sys

from tbsweep.workflow.jobs.client import run_on_server

if __name__ == "__main__":
    server, words = (sys.argv[2], sys.argv[3:]) if sys.argv[1] == "--server" else (None, sys.argv[1:])
    if server is None or (status := run_on_server(server, words)) is None:
        from tbsweep.workflow.jobs.execution import configure_process, run

        configure_process()
        status = run(words)
    os._exit(status)  # A normal shutdown of the interpreter would take a tenth of a short job's time.
