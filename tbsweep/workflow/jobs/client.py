"""Hand a job to the fork server (server.py), and wait for its end. This file imports little, so that it starts at once.

The request is one byte that carries the job's standard output and error as open files, and then a line of JSON with the
working folder and the words of the command. The answer is one byte, the exit status.
"""

import json
import os
import socket

OUTPUTS = [1, 2]  # the numbers of the standard output and error


def run_on_server(address: str, words: list[str]) -> int | None:
    """Return the job's exit status, which is 1 if it was killed, or None if no server listens at this address."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(address)
            socket.send_fds(connection, [b"\0"], OUTPUTS)
            connection.sendall(json.dumps([os.getcwd(), words]).encode() + b"\n")
            answer = connection.recv(1)
        except OSError:  # A server that ends before it has read the request resets the connection.
            return None
    return answer[0] if answer else 1
