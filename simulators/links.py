"""A run's connections to its services, which wait for no answer that will not come."""

import json
import select
import socket
import time
from collections.abc import Callable
from itertools import count
from typing import Any, NamedTuple

from mosaik_api_v3.connection import FAILURE, REQUEST, encode

from feederlab.core.errors import CrashError, HaltError, RunError
from feederlab.core.interruption import interruption, stop_if_interrupted
from feederlab.simulators.service import TICK_S, tuned

FOREIGN = "does not speak mosaik's protocol"
PULSE_S = 1.0  # how often a service whose answer is overdue is asked for its CPU time
IDLE_SHARE = 0.02  # of a core; a service that uses less is waiting for something


class Patience(NamedTuple):
    """For a service to come up, to be silent or idle within a call, and to end a call."""

    wait_s: float
    stall_s: float
    answer_s: float


class Links:
    """Whichever answer is awaited, a service that goes away ends the run.

    While an answer is awaited, a second connection asks the service for its CPU time. A process
    that is stopped does not tell it, and in one that is blocked it does not grow. Only
    feederlab's own services can tell it, so links to other simulators are not `with_pulse`.
    """

    def __init__(self, patience: Patience, with_pulse: bool = True) -> None:
        self._patience, self._numbers, self._with_pulse = patience, count(), with_pulse
        self._titles: dict[socket.socket, str] = {}
        self._greetings: dict[socket.socket, list[Any]] = {}
        self._pulses: dict[socket.socket, socket.socket] = {}

    def open(self, name: str, host: str, port: int, remedy: str = "") -> socket.socket:
        title, wait_s = f"The simulator {name} at {host}:{port}", self._patience.wait_s
        until = time.monotonic() + wait_s
        while True:
            try:
                return self._connect(title, (host, port), max(until - time.monotonic(), TICK_S))
            except OSError as error:
                if time.monotonic() > until:
                    reason = f"did not come up in {wait_s:g} s ({error.strerror or error})"
                    remedy = remedy or f"Start it: feederlab serve {name}"
                    raise HaltError(f"{title} {reason}. {remedy}") from error
                interruption().wait(TICK_S)
                stop_if_interrupted()

    def _connect(self, title: str, address: tuple[str, int], timeout_s: float) -> socket.socket:
        return self.take(title, socket.create_connection(address, timeout_s))

    def take(self, title: str, link: socket.socket) -> socket.socket:
        """A connection that is already made."""
        tuned(link).settimeout(self._patience.stall_s)
        self._titles[link] = title
        return link

    def call(self, link: socket.socket, method: str, *args: Any, **kwargs: Any) -> Any:
        request = [method, args, kwargs]
        if method != "init":
            return self._exchange(link, request, self._watch(link))
        self._greetings[link], wait_s = request, self._patience.wait_s
        late = f"did not answer in {wait_s:g} s"
        return self._exchange(link, request, self._deadline(link, wait_s, late))

    def _deadline(self, link: socket.socket, limit_s: float, fault: str) -> Callable[[], None]:
        until = time.monotonic() + limit_s

        def check() -> None:
            if time.monotonic() > until:
                raise self.fault(link, fault)

        return check

    def _watch(self, link: socket.socket) -> Callable[[], None]:
        """A check for the time of one call, which raises if the service hangs in it."""
        _, stall_s, answer_s = self._patience
        endless = f"has been at one call for {answer_s:g} s. {_if_it_needs('answer_s')}"
        idle = f"hangs: it has not computed for {stall_s:g} s. {_if_it_needs('stall_s')}"
        in_time = self._deadline(link, answer_s, endless)
        asked = at_work = time.monotonic()
        used_s = float("-inf")

        def check() -> None:
            nonlocal asked, at_work, used_s
            in_time()
            if time.monotonic() - asked < PULSE_S:
                return
            cpu_s, asked = self._cpu_s(link), time.monotonic()
            if abs(cpu_s - used_s) > IDLE_SHARE * stall_s:
                used_s, at_work = cpu_s, asked
            elif asked - at_work > stall_s:
                raise self.fault(link, idle)

        return check if self._with_pulse else in_time

    def _cpu_s(self, link: socket.socket) -> float:
        in_time = self._deadline(link, self._patience.stall_s, self._silent)
        if link not in self._pulses:
            try:
                address = link.getpeername()[:2]
                pulse = self._connect(self._titles[link], address, self._patience.stall_s)
            except OSError as error:
                raise self._broken(link, error) from error
            self._pulses[link] = pulse
            self._exchange(pulse, self._greetings[link], in_time, beside=link)
        return float(self._exchange(self._pulses[link], ["cpu_s", [], {}], in_time, beside=link))

    def _exchange(
        self,
        link: socket.socket,
        request: list[Any],
        check: Callable[[], None],
        beside: socket.socket | None = None,
    ) -> Any:
        """`check` is called while nothing arrives. The link `beside` it awaits an answer too."""
        try:
            link.sendall(encode([REQUEST, next(self._numbers), request]))
        except OSError as error:
            raise self._broken(link, error) from error
        size = int.from_bytes(self._read(link, 4, check, beside), "big")
        try:
            kind, _, answer = json.loads(self._read(link, size, check, beside))
        except (ValueError, TypeError) as error:
            raise self.fault(link, FOREIGN) from error
        if kind != FAILURE:
            return answer
        name, message, *details = answer if isinstance(answer, list) else ("an error", answer)
        what = {CrashError.__name__: f"raised {message}", RunError.__name__: f"says: {message}"}
        raise self.fault(link, what.get(name, f"raised {name}: {message}"), "".join(details))

    def _read(
        self,
        link: socket.socket,
        size: int,
        check: Callable[[], None],
        beside: socket.socket | None,
    ) -> bytearray:
        data, watched = bytearray(), [own for own in self._titles if own is not beside]
        while len(data) < size:
            stop_if_interrupted()
            if not (readable := select.select(watched, [], [], TICK_S)[0]):
                check()
            for ready in readable:
                try:
                    more = ready.recv(min(size - len(data), 1 << 20))
                except OSError:
                    more = b""
                if not more or ready is not link:  # no service speaks unasked
                    raise self.fault(ready, FOREIGN if more else "has died")
                data += more
        return data

    @property
    def _silent(self) -> str:
        stall_s = self._patience.stall_s
        return f"hangs: it has given no sign of life for {stall_s:g} s. {_if_it_needs('stall_s')}"

    def _broken(self, link: socket.socket, error: OSError) -> HaltError:
        is_late = isinstance(error, TimeoutError)
        return self.fault(link, "hangs: it takes no more data" if is_late else "has died")

    def fault(self, link: socket.socket, what: str, details: str = "") -> HaltError:
        return HaltError(f"{self._titles[link]} {what}", details)

    def close(self) -> None:
        for link in self._titles:
            link.close()


def _if_it_needs(key: str) -> str:
    return f"Start it again or, if it needs that long, raise simulators.{key}"
