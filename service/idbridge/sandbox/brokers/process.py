"""A broker as a child process."""

import os
import signal
import socket
import subprocess
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Self

START_TIMEOUT = 120


class BrokerUnavailable(Exception):
    """The broker cannot be had on this machine, or did not start. The message says why."""


_lately_given: deque[int] = deque(maxlen=100)


def free_port() -> int:
    """The system may offer a port again before the first caller has bound it."""
    while True:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port: int = probe.getsockname()[1]
        if port not in _lately_given:
            _lately_given.append(port)
            return port


class BrokerProcess:
    """Keeps its data in `directory`, so it can be stopped and started again."""

    def __init__(self, directory: Path, port: int | None = None) -> None:
        self.directory = directory
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.log_file = directory / "broker.log"
        self.process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        """Returns once the broker serves requests."""
        if self._accepts_connections():
            raise BrokerUnavailable(f"Something already listens on {self.address}.")
        self.directory.mkdir(parents=True, exist_ok=True)
        command = self._prepare()
        with self.log_file.open("wb") as log:
            # In a session of its own, so that Ctrl-C reaches its clients first.
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
            )
        deadline = time.monotonic() + START_TIMEOUT
        try:
            while not self._is_ready():
                if self.process.poll() is not None or time.monotonic() > deadline:
                    log_end = self.log_file.read_text(errors="replace")[-2000:]
                    raise BrokerUnavailable(f"The broker did not start:\n{log_end}")
                time.sleep(0.05)
        except BaseException:
            self.kill()
            raise

    def stop(self) -> None:
        """Shut down cleanly."""
        self._end(signal.SIGTERM)

    def kill(self) -> None:
        self._end(signal.SIGKILL)

    def _end(self, how: signal.Signals) -> None:
        if self.process and self.process.returncode is None:
            # The whole group: the embedded broker's launcher passes no signal on.
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, how)
            self.process.wait()

    def _prepare(self) -> list[str]:
        """The command that runs the broker."""
        raise NotImplementedError

    def _is_ready(self) -> bool:
        return self._accepts_connections()

    def _accepts_connections(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
