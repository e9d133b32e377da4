"""The fast planner: a fleet's problems go to the dynamic programme in one call."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial

import numba
import numpy as np

from feederlab.core.types import Floats
from feederlab.planning.fast.packing import connections, packed, workspace
from feederlab.planning.fast.peak_search import plan_with_caps
from feederlab.planning.fast.programme.records import Plans
from feederlab.planning.fast.programme.turns import Search, plan_homes
from feederlab.planning.fast.shared_pump import plan_sharing
from feederlab.planning.problem import HomeProblem, Schedule

STORES_PER_THREAD = 8


def plan_fleet(problems: Sequence[HomeProblem], threads: int | None = None) -> list[Schedule]:
    """Plan homes with the same step and horizon. The result is the same on any `threads`.

    Rooms get their thermostat's heat. Any other reason that `fit.why_not` gives is an error.
    """
    if any(problem.rooms for problem in problems):
        heat_kw = [problem.rooms.thermostat_kw if problem.rooms else () for problem in problems]
        served = plan_fleet(list(map(HomeProblem.serving, problems, heat_kw)), threads)
        return [replace(plan, rooms_kw=kw) for plan, kw in zip(served, heat_kw, strict=True)]
    cores: int = threads or numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    pool = _pool(cores, os.getpid())
    apart = partial(_plan, cores=cores, pool=pool)
    return plan_with_caps(problems, partial(plan_sharing, plan=apart, pool=pool))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Python's threads rather than numba's, which spin while idle. None survives a fork."""
    return ThreadPoolExecutor(threads, "planner")


def _plan(problems: Sequence[HomeProblem], cores: int, pool: ThreadPoolExecutor) -> list[Schedule]:
    if not any(problem.stores or problem.curtailing_can_pay for problem in problems):
        return [problem.schedule([]) for problem in problems]
    steps = len(problems[0].fixed_kw)
    fleet = packed([problem.stores for problem in problems], steps)
    by_source, by_store = (len(fleet.devices.sources), steps), (len(fleet.devices.stores), steps)
    search = Search(
        best_kw=np.empty(by_source),
        latest=Plans(np.zeros(by_source), np.empty(by_store)),
        trial=Plans(np.empty(by_source), np.empty(by_store)),
        own_eur=np.empty(len(fleet.devices.stores)),
        net_kw=np.empty((len(problems), steps)),
        curtailed_kw=np.empty((len(problems), steps)),
    )
    stores = sum(len(problem.stores) for problem in problems)
    threads = max(1, min(cores, stores // STORES_PER_THREAD))
    arguments = threads, fleet.homes, fleet.devices, connections(problems), search
    own, *spaces = (workspace(fleet, steps) for _ in range(threads))
    others = [pool.submit(plan_homes, i, *arguments, work) for i, work in enumerate(spaces, 1)]
    plan_homes(0, *arguments, own)
    # These are views, so they can be made while the other threads still fill them.
    power_kw = list(search.best_kw)
    schedules = [
        Schedule(
            {name: power_kw[row] for name, row in rows.items()},
            search.net_kw[home],
            problem.forecast_kw,
            curtailed_kw=None if problem.curtailable_kw is None else search.curtailed_kw[home],
        )
        for home, (problem, rows) in enumerate(zip(problems, fleet.rows, strict=True))
    ]
    for other in others:
        other.result()
    return schedules


def plan_serving(problem: HomeProblem, rooms_kw: tuple[Floats, ...]) -> Schedule:
    """The best plan for one home whose rooms get this heat."""
    return replace(plan_fleet([problem.serving(rooms_kw)])[0], rooms_kw=rooms_kw)
