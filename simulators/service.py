"""A simulator as a process of its own, for mosaik to connect to."""

import asyncio
import pkgutil
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import mosaik_api_v3
import psutil
from mosaik_api_v3.connection import Channel, EndOfRequests
from threadpoolctl import threadpool_limits

from feederlab.core.errors import InputError
from feederlab.core.methods.authorship import release
from feederlab.core.types import Json
from feederlab.simulators.base import Adapter

PORTS = {"buildings": 5601, "grid": 5602, "manager": 5603, "users": 5604}
SIMULATORS: Json = {
    name: {"python": f"feederlab.simulators.{name}:{name.capitalize()}Simulator"} for name in PORTS
}
TICK_S = 0.2
# A peer whose machine is gone is noticed after about eight seconds.
KEEP_ALIVE = {"TCP_KEEPIDLE": 3, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 5, "TCP_USER_TIMEOUT": 8000}


def tuned(link: socket.socket) -> socket.socket:
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in KEEP_ALIVE.items():
        if hasattr(socket, name):
            link.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
    return link


def serve(
    name: str, host: str, port: int | None, linger_s: float | None, say: Callable[[str], None]
) -> None:
    """Each connection gets a simulator of its own, so cases and runs may follow or overlap.

    It returns once `linger_s` have passed since the last connection ended, and else never.
    """
    kind, port = (
        pkgutil.resolve_name(SIMULATORS[name]["python"]),
        PORTS[name] if port is None else port,
    )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        server = socket.create_server((host, port), family=family)
    except (OSError, TypeError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        message = f"cannot listen here: {reason}. Choose another --host or --port."
        raise InputError.of(f"{host}:{port}", message) from error
    sessions: dict[threading.Thread, socket.socket] = {}
    busy = float("inf")
    release()  # of the code as it is now, which an upgrade may replace on the disk
    with server, threadpool_limits(1, "blas"):
        server.settimeout(TICK_S)
        say(f"Serving {name} on {host}:{server.getsockname()[1]}")
        while linger_s is None or sessions or time.monotonic() - busy < linger_s:
            with suppress(TimeoutError):
                link = tuned(server.accept()[0])
                link.setblocking(False)
                session = _session(kind, link.dup(), say)
                thread = threading.Thread(target=asyncio.run, args=[session], daemon=True)
                sessions[thread] = link
                thread.start()
            busy = time.monotonic() if sessions else busy
            for thread, link in list(sessions.items()):
                if not thread.is_alive() or _is_abandoned(link):  # as one that is stuck would be
                    sessions.pop(thread).close()


def _is_abandoned(link: socket.socket) -> bool:
    try:
        return not link.recv(1, socket.MSG_PEEK)
    except OSError as error:
        return not isinstance(error, BlockingIOError)


def _cpu_s() -> float:
    """Of this process and the solvers that it has started, without the thread that asks."""
    process, total = psutil.Process(), -time.thread_time()
    for own in (process, *process.children(recursive=True)):
        with suppress(psutil.Error):
            times = own.cpu_times()
            total += times.user + times.system + times.children_user + times.children_system
    return total


def _served(kind: type[Adapter]) -> Adapter:
    """It tells its version, and through `cpu_s` whether the process is at work."""
    simulator: Any = kind()
    simulator.is_service, simulator.cpu_s = True, _cpu_s
    simulator.meta |= {"feederlab": release(), "extra_methods": ["cpu_s"]}
    return cast(Adapter, simulator)


async def _session(kind: type[Adapter], link: socket.socket, say: Callable[[str], None]) -> None:
    channel = Channel(*await asyncio.open_connection(sock=link))
    reading = asyncio.all_tasks() - {asyncio.current_task()}  # the channel's
    serving = mosaik_api_v3.run_simulator(channel, _served(kind), api_compliant=True)
    work = asyncio.create_task(serving)
    # After a reset, or bytes that are no request, the channel would wait for ever.
    ends = await asyncio.wait([work, *reading], return_when=asyncio.FIRST_COMPLETED)
    for error in (task.exception() for task in ends[0]):
        if error and not isinstance(error, EndOfRequests | OSError):
            say(f"A connection was dropped ({type(error).__name__}: {error})")
    work.cancel()
    with suppress(OSError):
        await channel.close()
