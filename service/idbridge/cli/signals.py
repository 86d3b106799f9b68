"""Ctrl-C and SIGTERM. Imports nothing slow: as PID 1, a signal that finds no handler is lost."""

import atexit
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress

INTERRUPTED = "Interrupted. Anything already sent will still run."
_NUMBERS = (signal.SIGINT, signal.SIGTERM)
# A signal is how these end, so it is no failure.
_SERVERS = ("run", "gateway", "console", "demo", "simulate")

_stop: Callable[[int], object] | None = None


def handle_signals() -> None:
    """From now on a signal ends the process at once, unless `on_signal` gives a gentler way."""
    for number in _NUMBERS:
        # A shell has a script's background jobs ignore Ctrl-C.
        if _is_server() or signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _handle)
        # Python would restore the default as it ends, and a late signal would replace the exit code.
        atexit.register(signal.signal, number, signal.SIG_IGN)


def on_signal(stop: Callable[[int], object] | None) -> None:
    """`stop` gets the signal's number, between any two steps of the main thread."""
    global _stop
    _stop = stop


def exit_now(number: int) -> None:
    """Raises nothing, because an exception may be swallowed or printed wherever it strikes."""
    if _is_server():
        os._exit(0)
    new_line = "\n" if os.isatty(2) else ""
    with suppress(OSError):
        os.write(2, f"{new_line}idbridge: {INTERRUPTED}\n".encode())
    os._exit(128 + number)


def _handle(number: int, _frame: object) -> None:
    with suppress(RuntimeError):  # The event loop has closed, so the command is ending anyway.
        (_stop or exit_now)(number)


def _is_server() -> bool:
    return any(command in _SERVERS for command in sys.argv[1:2])
