"""Homes whose pump serves two stores: its joint programme takes turns with all other sources."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from feederlab.core.types import Floats
from feederlab.devices.stores import Source, Store
from feederlab.planning.fast.peak_search import Planner
from feederlab.planning.fast.programme.columns import (
    source_columns,
    stacked,
    states_of,
    store_columns,
)
from feederlab.planning.fast.programme.joint import plan_pump
from feederlab.planning.fast.programme.layout import BASE, CHARGING
from feederlab.planning.problem import HomeProblem, Schedule

TURNS = 3
WORTH_A_TURN_EUR = 1e-3

Powers = dict[str, Floats]


def plan_sharing(problems: Sequence[HomeProblem], plan: Planner, pool: Executor) -> list[Schedule]:
    """`plan` knows no shared pumps."""
    open_ = {place: problem for place, problem in enumerate(problems) if problem.shared}
    if not open_:
        return plan(problems)
    apart = [place for place in range(len(problems)) if place not in open_]
    best = dict(zip(apart, plan([problems[place] for place in apart]), strict=True))
    powers: dict[int, Powers] = {place: {} for place in open_}
    least = dict.fromkeys(open_, np.inf)
    for _ in range(TURNS):
        pumped = pool.map(_pump, open_.values(), [powers[place] for place in open_])
        powers = dict(zip(open_, pumped, strict=True))
        rests = [_rest(problem, powers[place]) for place, problem in open_.items()]
        for (place, problem), rest in zip(list(open_.items()), plan(rests), strict=True):
            powers[place] |= rest.power_kw
            schedule = problem.schedule([powers[place][s.name] for s in problem.sources])
            cost = problem.cost_eur(schedule) if rest.power_kw else -np.inf
            if not rest.power_kw or cost > least[place] - WORTH_A_TURN_EUR:
                del open_[place]
            if cost < least[place]:
                least[place], best[place] = cost, schedule
    return [best[place] for place in range(len(problems))]


def _less(store: Store, sources: Sequence[Source], powers: Powers) -> Floats:
    """The store's draw, less what those of these sources deliver that have a plan."""
    planned = (s.gain_kwh_per_kw * powers[s.name] for s in sources if s.name in powers)
    return np.asarray(store.draw_kwh - sum(planned))


def _pump(problem: HomeProblem, others: Powers) -> Powers:
    assert problem.shared
    names, steps = problem.shared.sources, len(problem.fixed_kw)
    served = {s.name: (store, s) for store in problem.stores for s in store.sources}
    stores, pumps = zip(*(served[name] for name in names), strict=True)
    backups = {name: kw for name, kw in others.items() if name not in names}
    terms = np.zeros((CHARGING + 1, steps))
    terms[:BASE], terms[BASE] = problem.terms, problem.fixed_kw
    for source in problem.sources:
        if source.name in others and not any(source is pump for pump in pumps):
            terms[BASE] += source.sign * others[source.name]
            terms[CHARGING] += source.surplus_only * np.maximum(others[source.name], 0.0)
    courses = [row for s in stores for row in (_less(s, s.sources, backups), s.reserve_kwh)]
    power_kw = plan_pump(
        np.array([store_columns(store, problem.end_eur_per_kwh) for store in stores], np.float64),
        stacked(courses, 2, steps),
        np.array(list(map(source_columns, pumps)), np.float64),
        stacked([row for s in pumps for row in (s.max_kw, s.gain_kwh_per_kw)], 2, steps),
        terms,
        float(problem.hours),
        np.array(states_of(problem.shared.switching)[:3], np.int64),
    )
    return {pump.name: row for pump, row in zip(pumps, power_kw, strict=True)}


def _rest(problem: HomeProblem, pumped: Powers) -> HomeProblem:
    """What remains to plan once the pump's powers are decided."""
    stores = tuple(
        replace(store, sources=others, draw_kwh=_less(store, store.sources, pumped))
        for store in problem.stores
        if (others := tuple(source for source in store.sources if source.name not in pumped))
    )
    fixed_kw = sum(pumped.values(), problem.fixed_kw)
    return replace(problem, fixed_kw=fixed_kw, stores=stores, shared=None)
