"""How the benchmarks take time and memory."""

import multiprocessing
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple
from unittest.mock import patch

import feederlab
from feederlab.agents.home.control.mpc import Mpc

STEPS_PER_DAY = 96


@dataclass
class Stopwatch:
    seconds: float = 0.0
    count: int = 0

    @contextmanager
    def on(self, owner: Any, name: str, size: Callable[..., int] = lambda *_: 1) -> Iterator[None]:
        """Time each call of this function, and count the `size` of its arguments."""
        function = getattr(owner, name)

        def timed(*arguments: Any, **named: Any) -> Any:
            began = time.perf_counter()
            result = function(*arguments, **named)
            self.seconds += time.perf_counter() - began
            self.count += size(*arguments)
            return result

        with patch.object(owner, name, timed):
            yield


class Timing(NamedTuple):
    """The first three leave out the first step, which builds models and loads compiled code."""

    seconds_per_day: float
    seconds_per_plan: float
    plans_per_day: float
    megabytes: float
    whole_s: float
    cpu_s: float


def _run(
    study: str | feederlab.Study, case: str, values: dict[str, Any], out: str, workers: int | None
) -> tuple[float, float, float, float]:
    marks, plans = [], Stopwatch()
    study = feederlab.Study.load(study) if isinstance(study, str) else study
    with plans.on(Mpc, "decide"):
        feederlab.run(
            study.set(values),
            out,
            cases=[case],
            workers=workers,
            progress=lambda *_: marks.append((time.monotonic(), plans.seconds, plans.count)),
        )
    wall_s, plans_s, count = (end - start for start, end in zip(marks[0], marks[-1], strict=True))
    users = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    size = max(resource.getrusage(who).ru_maxrss for who in users)
    unit = 1e6 if sys.platform == "darwin" else 1e3
    days = (len(marks) - 1) / STEPS_PER_DAY
    return wall_s / days, plans_s / max(count, 1), count / days, size / unit


def measure(
    case: str,
    values: dict[str, Any],
    study: str | feederlab.Study = "reference-week",
    threads: int | None = None,
    out: str | None = None,
    workers: int | None = None,
) -> Timing:
    """In a new process, so with its start-up and its report. Memory is of the largest process."""
    limit = {"NUMBA_NUM_THREADS": str(threads)} if threads else {}
    began, before = time.monotonic(), os.times()
    with (
        tempfile.TemporaryDirectory() as scratch,
        patch.dict(os.environ, limit),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        figures = pool.submit(_run, study, case, values, out or scratch, workers).result()
    cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
    return Timing(*figures, time.monotonic() - began, cpu_s)
