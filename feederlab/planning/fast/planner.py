"""The fast planner: a fleet's problems go to the dynamic programme in one call."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial

import numba
import numpy as np

from feederlab.core.types import Floats
from feederlab.planning.fast.peak_search import plan_with_caps
from feederlab.planning.fast.programme.columns import packed, stacked
from feederlab.planning.fast.programme.turns import plan_homes
from feederlab.planning.fast.shared_pump import plan_sharing
from feederlab.planning.problem import HomeProblem, Schedule

STORES_PER_THREAD = 8


def plan_fleet(problems: Sequence[HomeProblem], threads: int | None = None) -> list[Schedule]:
    """Plan homes with the same step and horizon. The result is the same on any `threads`.

    The programme has no state for rooms, so they get their thermostat's heat.
    """
    cores: int = threads or numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    pool = _pool(cores, os.getpid())
    apart = partial(_plan, cores=cores, pool=pool)
    return plan_with_caps(problems, partial(plan_sharing, plan=apart, pool=pool))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Python's threads rather than numba's, which spin while idle. None survives a fork."""
    return ThreadPoolExecutor(threads, "planner")


def _plan(problems: Sequence[HomeProblem], cores: int, pool: ThreadPoolExecutor) -> list[Schedule]:
    rooms_kw = [problem.rooms.thermostat_kw if problem.rooms else () for problem in problems]
    by_home = [p.serving(heat_kw).stores for p, heat_kw in zip(problems, rooms_kw, strict=True)]
    if not any(by_home):
        return [problem.schedule([]) for problem in problems]
    fleet, steps = packed(by_home), len(problems[0].fixed_kw)
    power_kw = np.zeros((len(fleet.sources), steps))
    arguments = (
        fleet.bounds,
        fleet.stores_at([problem.end_eur_per_kwh for problem in problems]),
        fleet.courses,
        fleet.sources,
        fleet.series,
        np.array([problem.fixed_kw for problem in problems], np.float64),
        stacked([row for p in problems for row in p.terms], len(problems[0].terms), steps),
        float(problems[0].hours),
        power_kw,
    )
    threads = max(1, min(cores, len(fleet.stores) // STORES_PER_THREAD))
    others = [pool.submit(plan_homes, i, threads, *arguments) for i in range(1, threads)]
    plan_homes(0, threads, *arguments)
    for other in others:
        other.result()
    return [
        problem.schedule([power_kw[row] for row in rows], heat_kw)
        for problem, rows, heat_kw in zip(problems, fleet.rows, rooms_kw, strict=True)
    ]


def plan_serving(problem: HomeProblem, rooms_kw: tuple[Floats, ...]) -> Schedule:
    """The best plan for one home whose rooms get this heat."""
    return replace(plan_fleet([problem.serving(rooms_kw)])[0], rooms_kw=rooms_kw)
