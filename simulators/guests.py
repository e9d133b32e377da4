"""A user's mosaik simulator, in this process or in another, behind one way to call it."""

import inspect
import shlex
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from tempfile import TemporaryFile
from typing import IO, Any

from mosaik_api_v3.connection import REQUEST, encode

from feederlab.core.addresses import host_and_port
from feederlab.core.errors import CrashError, HaltError, RunError, described
from feederlab.core.interruption import stop_if_interrupted
from feederlab.core.methods.binding import BOUND
from feederlab.devices.electric.external import ExternalSettings
from feederlab.simulators.links import Links, Patience
from feederlab.simulators.service import TICK_S

Call = Callable[..., Any]  # with the name of a method of mosaik's interface, and its arguments
GRACE_S, LAST_WORDS = 2.0, 300  # for a process to end by itself; characters of its output


@contextmanager
def started(name: str, settings: ExternalSettings, patience: Patience) -> Iterator[Call]:
    """It is stopped when the block ends."""
    if settings.simulator:
        simulator = BOUND[settings.simulator].kind()
        try:
            yield partial(_call_here, name, simulator)
        finally:
            simulator.finalize()
        return
    with ExitStack() as stack:
        links = stack.enter_context(closing(Links(patience, with_pulse=False)))
        if settings.address:
            link = links.open(name, *host_and_port(settings.address), "Start it with --remote")
        else:
            link = links.take(f"The simulator {name}", _launch(name, settings, patience, stack))
        stack.callback(_say_stop, link)
        yield partial(_call_there, links, link)


def _call_here(name: str, simulator: Any, method: str, /, *args: Any, **kwargs: Any) -> Any:
    try:
        answer = getattr(simulator, method)(*args, **kwargs)
    except Exception as error:
        details = CrashError.of(error).details
        message = f"The simulator {name} raised {described(error)} in {method}"
        raise CrashError(message, details) from error
    if inspect.isgenerator(answer):
        raise RunError(f"The simulator {name} makes requests to mosaik, which a run cannot serve")
    return answer


def _call_there(
    links: Links, link: socket.socket, method: str, /, *args: Any, **kwargs: Any
) -> Any:
    """Its fault ends this case, and no other."""
    try:
        return links.call(link, method, *args, **kwargs)
    except HaltError as error:
        raise CrashError(str(error), error.details) from error


def _say_stop(link: socket.socket) -> None:
    with suppress(OSError):
        link.sendall(encode([REQUEST, -1, ["stop", [], {}]]))


def _launch(
    name: str, settings: ExternalSettings, patience: Patience, stack: ExitStack
) -> socket.socket:
    """Run the command without a shell, and wait for it to connect."""
    output = stack.enter_context(TemporaryFile())  # noqa: SIM115
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(TICK_S)
        known = {"python": sys.executable, "addr": f"127.0.0.1:{server.getsockname()[1]}"}
        known["file"] = settings.file or ""
        try:
            words = [word % known for word in shlex.split(settings.command or "")]
            process = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise RunError(f"The command of {name} cannot run: {described(error)}") from error
        stack.callback(_end, process)
        until = time.monotonic() + patience.wait_s
        while process.poll() is None and time.monotonic() < until:
            stop_if_interrupted()
            with suppress(TimeoutError):
                return server.accept()[0]
    late = f"did not connect in {patience.wait_s:g} s. If it needs longer, raise simulators.wait_s"
    what = late if process.poll() is None else f"ended with status {process.returncode}"
    raise RunError(f"The simulator {name} {what}{_last_words(output)}")


def _last_words(output: IO[bytes]) -> str:
    output.seek(0)
    lines = output.read().decode(errors="replace").strip().splitlines()
    return f". It wrote: {lines[-1][-LAST_WORDS:]}" if lines else ""


def _end(process: "subprocess.Popen[bytes]") -> None:
    try:
        process.wait(GRACE_S)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
