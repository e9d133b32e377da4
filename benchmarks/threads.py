"""One thread against two on the reference week.

Usage: python -m benchmarks.threads [CASE]

The steps take turns, so that both see the same machine, whose speed may drift.
"""

import sys
import tempfile
import time

import numba
import numpy as np

import feederlab
from benchmarks.measuring import Stopwatch
from feederlab import toolkit


def main(case: str = "admm") -> None:
    marks, planner = [], Stopwatch()

    def switch(_: str, done: int, total: int) -> None:
        threads = 1 + (done + done // 96) % 2  # each time of day gets both
        numba.config.NUMBA_NUM_THREADS = threads  # type: ignore[attr-defined]
        marks.append((threads, time.perf_counter(), planner.seconds, planner.count))

    with tempfile.TemporaryDirectory() as out, planner.on(toolkit, "plan_fleet", len):
        feederlab.run("reference-week", out, cases=case, progress=switch)
    table = np.array(marks)
    steps = np.diff(table[:, 1:], axis=0)
    one, two = (steps[table[:-1, 0] == threads].sum(axis=0) for threads in (1, 2))
    for title, column in (("The whole step", 0), ("The planner", 1)):
        alone_ms, shared_ms = (1e3 * own[column] / own[2] for own in (one, two))
        print(
            f"{title}, for each plan: {alone_ms:.3f} ms on one thread, {shared_ms:.3f} ms on two, "
            f"ratio {alone_ms / shared_ms:.2f}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
