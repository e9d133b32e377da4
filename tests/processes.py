"""Real processes for the tests, on loopback."""

import itertools
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

TESTS = Path(__file__).parent
PORTS = itertools.count(20_000 + 100 * (os.getpid() % 100))


class Processes(ExitStack):
    """Whatever it started is killed at the end of its block."""

    def start(self, *command, **options):
        """`feederlab` and `dask` are those of this Python."""
        process = subprocess.Popen(
            [sys.executable, "-m", *map(str, command)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            **options,
        )
        self.enter_context(process)
        self.callback(kill, process)
        return process

    def serve(self, *names, cwd=TESTS):
        """By name, each service with its address."""
        started = {n: self.start("feederlab", "serve", n, "--port", 0, cwd=cwd) for n in names}
        return {n: (own, own.stdout.readline().split()[-1]) for n, own in started.items()}


def kill(process):
    """With its children."""
    if process.poll() is not None:
        return
    with suppress(psutil.NoSuchProcess):
        for own in (parent := psutil.Process(process.pid), *parent.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                own.kill()


def free_ports(count):
    """Below those that the system hands out, one of which another process could take meanwhile."""
    found = []
    while len(found) < count:
        with suppress(OSError), socket.create_server(("127.0.0.1", port := next(PORTS))):
            found.append(port)
    return found


def wait_for(path, process):
    while not path.exists():
        assert process.poll() is None, process.communicate()[0]
        time.sleep(0.005)
