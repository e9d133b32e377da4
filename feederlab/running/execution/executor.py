"""The one way in which work is shared out: in this process, among local ones, or on a cluster.

A job is a generator that stays in this process. It yields a task, which may run anywhere, and
gets its result or its error back. So only jobs decide what counts as done, and a task that is
lost with its worker just runs again.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, Self

import cloudpickle
import loky
import psutil

from feederlab.core.errors import CrashError, RunError, explained
from feederlab.core.methods.binding import BOUND
from feederlab.core.process_state import process_state_kept
from feederlab.core.types import Json
from feederlab.scenario.case import Case
from feederlab.scenario.own_methods import packed_methods

TICK_S, ATTEMPTS = 0.25, 3
SAFE_PATH = "PYTHONSAFEPATH"
KEEPING_CACHES = {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}  # or loky takes them for a leak, and warns
# Or each thread of Arrow's keeps what it has freed, which adds 0.2 GB to a worker over many tasks.
ONE_HEAP = {"ARROW_DEFAULT_MEMORY_POOL": "system", "MALLOC_ARENA_MAX": "2"}
THREAD_LIMITS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")


class Task(NamedTuple):
    """`arguments` may name the files and methods of the `case`, and further `files`.

    `watch` is called while it runs.
    """

    function: Callable[..., Any]
    arguments: Json
    case: Case
    watch: Callable[[], None] | None = None
    files: Sequence[str] = ()


Job = Generator[Task, Any, None]


def perform(function: Callable[..., Any], arguments: Json) -> Any:
    try:
        with process_state_kept():
            return function(**arguments)
    except Exception as error:
        if (told := explained(error)) is error:
            raise
        raise told from error


def perform_in_worker(function: Callable[..., Any], arguments: Json, methods: bytes) -> Any:
    """A user's method may raise anything, even what cannot travel between processes."""

    def with_methods() -> Any:
        BOUND.update(cloudpickle.loads(methods))
        return function(**arguments)

    try:
        return perform(with_methods, {})
    except CrashError as error:
        sent = type(error)(str(error), error.details)
        with suppress(Exception):
            sent.packed_cause = cloudpickle.dumps(error.__cause__)
    raise sent


def _with_its_cause(error: BaseException) -> BaseException:
    """The traceback stays behind in the worker, so the cause gets its text as a note."""
    if isinstance(error, CrashError) and error.packed_cause:
        with suppress(Exception):
            cause = cloudpickle.loads(error.packed_cause)
            cause.add_note(error.details)
            error.__cause__ = cause
    return error


class Executor:
    """Runs each task at once, in this process."""

    in_process = shares_disk = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def drive(self, jobs: Iterable[Job]) -> None:
        """Run all jobs to their ends. None begins before there is room for its task."""
        try:
            self._drive(iter(jobs))
        except BaseException:
            self.abort()  # while the caller still holds the folder
            raise

    def _drive(self, waiting: Iterator[Job]) -> None:
        running: dict[Future[Any], tuple[Job, Task, int]] = {}
        # A worker that dies takes its pool's tasks with it. Alone, only the culprit dies again.
        suspects: list[tuple[Job, Task, int]] = []

        def advance(job: Job, result: Any = None, error: BaseException | None = None) -> None:
            try:
                task = job.throw(error) if error else job.send(result)
            except StopIteration:
                return
            running[self.submit(task)] = job, task, 1

        while True:
            if suspects and not running:
                again = suspects.pop(0)
                running[self.submit(again[1])] = again
            alone = suspects or any(attempt > 1 for *_, attempt in running.values())
            while not alone and len(running) < self.room() and (job := next(waiting, None)):
                advance(job)
            if not running:
                return
            for future in wait(running, TICK_S, FIRST_COMPLETED).done:
                job, task, attempt = running.pop(future)
                if (error := self.error_of(future)) is None:
                    advance(job, future.result())
                elif not isinstance(error, loky.BrokenProcessPool):
                    advance(job, error=_with_its_cause(error))
                elif attempt < ATTEMPTS:
                    suspects.append((job, task, attempt + 1))
                else:
                    advance(
                        job, error=RunError("its worker keeps dying, perhaps for lack of memory")
                    )
            for _, task, _ in running.values():
                if task.watch:
                    task.watch()

    def abort(self) -> None:
        """End the tasks that may still write to this disk."""

    def room(self) -> int:
        """How many tasks may be under way."""
        return 1

    def submit(self, task: Task) -> Future[Any]:
        future = Future[Any]()
        try:
            future.set_result(perform(task.function, task.arguments))
        except Exception as error:
            future.set_exception(error)
        return future

    def error_of(self, future: Future[Any]) -> BaseException | None:
        return future.exception()


class Processes(Executor):
    """Local workers, which share the cores with the planner's threads."""

    in_process = False

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._pool = self._new_pool()

    def _new_pool(self) -> Any:
        threads = str(max(loky.cpu_count() // self._workers, 1))
        usual = ONE_HEAP | dict.fromkeys(THREAD_LIMITS, threads)
        with _starting_safely():
            return loky.ProcessPoolExecutor(
                self._workers,
                initializer=_obey,
                initargs=(os.getpid(),),
                env=KEEPING_CACHES
                | {name: os.environ.get(name, own) for name, own in usual.items()},
            )

    def __exit__(self, *error: object) -> None:
        self._pool.shutdown()  # workers that are killed leave their semaphores behind

    def abort(self) -> None:
        self._pool.shutdown(kill_workers=True)

    def room(self) -> int:
        return self._workers + 1  # so that none idles while the next is prepared

    def submit(self, task: Task) -> Future[Any]:
        load = task.function, task.arguments, packed_methods(task.case)
        try:
            with _starting_safely():
                future: Future[Any] = self._pool.submit(perform_in_worker, *load)
        except loky.BrokenProcessPool:
            self.abort()
            self._pool = self._new_pool()
            return self.submit(task)
        return future


@contextmanager
def _starting_safely() -> Iterator[None]:
    """A Python that starts in this block imports nothing from the working folder."""
    before, os.environ[SAFE_PATH] = os.environ.get(SAFE_PATH), "1"
    try:
        yield
    finally:
        if before is None:
            del os.environ[SAFE_PATH]
        else:
            os.environ[SAFE_PATH] = before


def _obey(parent: int) -> None:
    """Ctrl-C is the parent's to handle. Once that is gone, nothing may write to its folder."""

    def follow() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()
