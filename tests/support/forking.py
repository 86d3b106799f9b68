"""Starts `python -m ...` from a fork server. Importing everything anew is most of what a start costs."""

import asyncio
import atexit
import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from functools import cache
from itertools import cycle
from pathlib import Path

READ_AS_PYTHON_STARTS = ("PYTHON", "LANG", "LC_", "TZ")
# The forks of one server share its hash seed. With two in turn, a restart meets another order of sets.
_turns = cycle(range(2))


class ForkedProcess:
    """The part of asyncio's `Process` that the tests use."""

    def __init__(self, pid, reader, writer):
        self.pid, self.returncode = pid, None
        self._ended = asyncio.create_task(self._read_exit_code(reader, writer))

    async def wait(self):
        await asyncio.shield(self._ended)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    async def _read_exit_code(self, reader, writer):
        try:
            self.returncode = int(await reader.readline())
        finally:
            self.kill()  # The test is over, if it was cancelled.
            writer.close()


async def start_afresh(*arguments, env, cwd, stdin, stdout, stderr):
    """As a user would. A fork's memory and start-up time say nothing about the product."""
    return await asyncio.create_subprocess_exec(
        sys.executable, "-m", *arguments, env=env, cwd=cwd, stdin=stdin, stdout=stdout, stderr=stderr
    )


async def fork(*arguments, env, cwd, stdin, stdout, stderr):
    """The streams are open files."""
    fixed = frozenset(each for each in env.items() if each[0].startswith(READ_AS_PYTHON_STARTS))
    ours, theirs = socket.socketpair()
    with theirs:
        files = (stdin, stdout, stderr, theirs)
        socket.send_fds(_server(fixed, next(_turns)), [b"."], [file.fileno() for file in files])
    reader, writer = await asyncio.open_connection(sock=ours)
    writer.write(json.dumps([arguments, env, str(cwd)]).encode() + b"\n")
    return ForkedProcess(int(await reader.readline()), reader, writer)


@cache
def _server(fixed, _turn):
    others = {name: value for name, value in os.environ.items() if not name.startswith(READ_AS_PYTHON_STARTS)}
    ours, theirs = socket.socketpair()
    with theirs:
        command = [sys.executable, Path(__file__).with_name("fork_server.py")]
        # Python sets up its streams for what they are at the start, and no fork's is a terminal.
        server = subprocess.Popen(command, env=others | dict(fixed), stdin=theirs, stdout=subprocess.DEVNULL)
    atexit.register(server.wait)
    atexit.register(ours.close)
    return ours
