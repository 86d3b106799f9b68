"""Imports idbridge once, and forks a `python -m` process for each request that `forking` sends.

Unlike one of multiprocessing, such a process ends as Python normally does, with its last warnings.
"""

import gc
import importlib
import json
import os
import runpy
import signal
import socket
import sys

MODULES = """
    idbridge.app idbridge.cli.main idbridge.console.app idbridge.gateway.app idbridge.gateway.scim.api
    idbridge.operations.browsing idbridge.operations.doctor idbridge.operations.history
    idbridge.operations.replay idbridge.operations.status idbridge.operations.undo.plan
    idbridge.targets.inforouter.target idbridge.targets.omnitracs.target rich.progress rich.table uvloop
"""


def accept():
    """Returns in a new process for each request, with the request's file descriptors."""
    requests = socket.socket(fileno=os.dup(0))
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # Leaves no zombies.
    while descriptors := socket.recv_fds(requests, 1, 4)[1]:
        if os.fork() == 0:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            requests.close()
            return descriptors
        close(descriptors)
    sys.exit()


def close(descriptors):
    for descriptor in descriptors:
        os.close(descriptor)


def main():
    for module in MODULES.split():
        importlib.import_module(module)
    gc.freeze()

    *streams, descriptor = accept()
    with socket.socket(fileno=descriptor) as channel, channel.makefile("rb") as lines:
        arguments, environment, directory = json.loads(lines.readline())
        # Only a parent learns the exit code, so this process stays behind to report it.
        if pid := os.fork():
            try:
                close(streams)
                channel.sendall(b"%d\n" % pid)
                channel.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
            finally:
                os._exit(0)

    for number, stream in enumerate(streams):
        os.dup2(stream, number)
    close(streams)
    os.chdir(directory)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv, sys.path[0] = arguments, directory
    runpy.run_module(arguments[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
