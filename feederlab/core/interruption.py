"""Ctrl-C for work that runs on a thread of its own, since Python tells only the main thread.

The work is asked to stop. If it cannot hear that, as inside a solver's presolve, it is left
behind, and from then on it may write nothing.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

from feederlab.core.errors import RunError

TICK_S = 0.1  # on Windows, Ctrl-C does not end a wait
GRACE_S = 0.5  # for the work to stop by itself

T = TypeVar("T")


class _Work(NamedTuple):
    interrupted: threading.Event
    writing: threading.Lock


_work: ContextVar[_Work | None] = ContextVar("work", default=None)
_left_behind: set[Future[Any]] = set()


def run_on_thread(function: Callable[[], T]) -> T:
    """Wait for the function's result. Ctrl-C sets its `interruption`, and is raised again."""
    work = _Work(threading.Event(), threading.Lock())
    future = Future[T]()  # made first, since Ctrl-C may come while the thread starts

    def run() -> None:
        _work.set(work)
        try:
            if future.set_running_or_notify_cancel():
                future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    try:
        threading.Thread(target=run).start()
        while wait([future], TICK_S).not_done:
            pass
    except BaseException:
        work.interrupted.set()
        if not future.cancel() and wait([future], GRACE_S).not_done:
            _left_behind.add(future)
            future.add_done_callback(_left_behind.discard)
        with work.writing:  # a block that is `uninterrupted` ends first
            pass
        raise
    return future.result()


def is_work_left_behind() -> bool:
    """Whether interrupted work still runs. Python would wait for it before it exits."""
    return bool(_left_behind)


def interruption() -> threading.Event:
    """The event that Ctrl-C sets for the caller's work. Outside `run_on_thread`, nothing does."""
    work = _work.get()
    return work.interrupted if work else threading.Event()


def stop_if_interrupted() -> None:
    if (work := _work.get()) and work.interrupted.is_set():
        raise RunError("interrupted")


@contextmanager
def uninterrupted() -> Iterator[None]:
    """For writing results: the block does not begin after Ctrl-C, and Ctrl-C waits for its end."""
    work = _work.get()
    with work.writing if work else threading.Lock():
        stop_if_interrupted()
        yield
