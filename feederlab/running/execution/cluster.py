"""The executor on a Dask cluster, whose workers share no disk with it."""

import logging
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

from feederlab.core import shipped_files
from feederlab.core.errors import FeederlabError, HaltError, InputError, RunError
from feederlab.core.methods.authorship import release
from feederlab.core.types import Json
from feederlab.running.execution.executor import Executor, Task, perform_in_worker
from feederlab.running.folders.provenance import users_files, versions
from feederlab.scenario.own_methods import packed_methods

CONNECT_S, WITHOUT_WORKERS_S, PAUSED_S, CENSUS_S = 10.0, 60.0, 20.0, 1.0
SILENT_S = 60.0  # a scheduler that takes longer over an answer counts as gone


class Cluster(Executor):
    """Dask itself gives the tasks of a worker that dies to another."""

    in_process = shares_disk = False

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            message = "needs Dask. Install feederlab with the extra cluster."
            raise InputError.of("--scheduler", message) from None
        self._address, self._exit = address, ExitStack()
        log = logging.getLogger("distributed")
        self._exit.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)  # it logs tracebacks of what is reported here
        try:
            self._client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
        except (ValueError, OSError) as error:
            self._exit.close()
            if isinstance(error, OSError):
                raise RunError(f"No Dask scheduler answers at {address}.") from error
            message = f"{address!r} is no address. Write it as tcp://HOST:8786."
            raise InputError.of("--scheduler", message) from error
        self._exit.callback(self._client.close)
        self._pool = self._client.get_executor(pure=False)
        self._read = cache(Path.read_bytes)  # so that all stretches of a run get the same
        self._threads, self._counted, self._staffed = 0, 0.0, time.monotonic()
        self._working = self._staffed

    def __exit__(self, *error: object) -> None:
        self._exit.close()

    def room(self) -> int:
        """Workers may come and go."""
        if (now := time.monotonic()) - self._counted > CENSUS_S:
            self._take_census(now)
        return 2 * self._threads + 1

    def _take_census(self, now: float) -> None:
        """A worker that is short of memory is paused: it ends its task, and begins no other."""
        try:
            answer = self._client.sync(self._client.scheduler.identity, callback_timeout=SILENT_S)
        except (OSError, AttributeError, RuntimeError) as error:  # as the client falls apart
            raise self._lost() from error
        workers = list(answer["workers"].values())
        self._counted, self._threads = now, sum(worker["nthreads"] for worker in workers)
        if workers:
            self._staffed = now
        if not workers or not all(map(_is_held_up, workers)):
            self._working = now
        if now - self._staffed > WITHOUT_WORKERS_S:
            raise HaltError(f"The scheduler at {self._address} has no workers. Start some.")
        if now - self._working > PAUSED_S:
            limit_gb = max(worker["memory_limit"] or 0 for worker in workers) / 1e9
            raise HaltError(
                f"All workers of the scheduler at {self._address} are paused, since they are near "
                f"their limit of {limit_gb:.2g} GB of memory. Start them with --memory-limit 0."
            )

    def submit(self, task: Task) -> Future[Any]:
        if self._client.status != "running":
            raise self._lost()
        # The files travel with each task, since scattered data would be lost with its worker.
        files = {path: self._read(Path(path)) for path in users_files(task.case)}
        files |= shipped_files.contents_of(own for own in task.files if own not in files)
        load = task.function, task.arguments, files, packed_methods(task.case), _versions()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future: Future[Any] = self._pool.submit(_Delivery(*load))
        return future

    def error_of(self, future: Future[Any]) -> BaseException | None:
        if future.cancelled():
            raise self._lost()
        if (error := future.exception()) is None or isinstance(error, FeederlabError | OSError):
            return error
        return RunError(f"the cluster could not run it ({type(error).__name__}: {error})")

    def _lost(self) -> HaltError:
        return HaltError(f"The scheduler at {self._address} is gone.")


def _is_held_up(worker: Json) -> bool:
    is_busy = worker["metrics"].get("task_counts", {}).get("executing")
    return worker["status"] == "paused" and not is_busy


def _versions() -> dict[str, str]:
    return versions() | {"feederlab": release()}


class _Delivery:
    """A task with all that it needs. Dask would search plain arguments for its own keys."""

    def __init__(
        self,
        function: Callable[..., Any],
        arguments: Json,
        files: dict[str, bytes],
        methods: bytes,
        versions: dict[str, str],
    ) -> None:
        self._function, self._arguments, self._versions = function, arguments, versions
        self._files, self._methods = files, methods

    def __call__(self) -> Any:
        import numba

        for package, own in _versions().items():
            if own != (wanted := self._versions.get(package)):
                raise HaltError(f"A worker has {package} {own}. Install {wanted} on all of them.")
        numba.config.NUMBA_NUM_THREADS = 1  # type: ignore[attr-defined]  # a task has one core
        arguments = shipped_files.relocated(self._arguments, self._files)
        return perform_in_worker(self._function, arguments, self._methods)
