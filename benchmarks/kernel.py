"""How much of one core's arithmetic the fast planner uses.

Usage: python -m benchmarks.kernel

It plans batteries on one thread, and counts the operations on the grid of levels: for each step,
level and reachable level, an addition and a comparison. That leaves out finding and pricing the
options, and the forward pass. The core's peak is that of a product of float32 matrices.
"""

import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measuring import Stopwatch
from benchmarks.random_homes import sample
from feederlab.planning.fast import planner
from feederlab.planning.fast.programme.records import LEVELS
from feederlab.planning.problem import HomeProblem

SIDE, REPEATS = 1024, 20


def operations(problem: HomeProblem) -> float:
    (store,), (source,) = problem.stores, problem.sources
    span_kwh = source.max_kw * source.gain_kwh_per_kw - source.min_kw * source.drain_kwh_per_kw
    return 2.0 * LEVELS * float((span_kwh[1:] / store.capacity_kwh * (LEVELS - 1)).sum())


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def main() -> None:
    problems = [sample(seed, kinds=["battery"]).problem for seed in range(40)]
    matrix, kernel_s, product_s = np.ones((SIDE, SIDE), np.float32), [], []
    for _ in range(REPEATS):
        with (watch := Stopwatch()).on(planner, "plan_homes"), threadpool_limits(1):
            planner.plan_fleet(problems, threads=1)
            product_s.append(seconds(lambda: matrix @ matrix))
        kernel_s.append(watch.seconds)
    done, peak = sum(map(operations, problems)) / min(kernel_s), 2 * SIDE**3 / min(product_s)
    print(f"A battery's plan: {1e6 * min(kernel_s) / len(problems):.0f} microseconds")
    print(f"{done / 1e9:.1f} billion operations a second, {done / peak:.0%} of {peak / 1e9:.0f}")


if __name__ == "__main__":
    main()
