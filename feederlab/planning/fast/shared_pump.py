"""Homes whose pump serves two stores: its joint programme takes turns with all other sources."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from feederlab.core.types import Floats
from feederlab.devices.stores import Source, Store
from feederlab.planning.fast.fit import require_fit
from feederlab.planning.fast.packing import connections, pack, scratch
from feederlab.planning.fast.peak_search import Planner
from feederlab.planning.fast.programme.joint import plan_pump
from feederlab.planning.fast.programme.records import Meter
from feederlab.planning.problem import HomeProblem, Schedule

TURNS = 3
WORTH_A_TURN_EUR = 1e-3

Powers = dict[str, Floats]


def plan_sharing(problems: Sequence[HomeProblem], plan: Planner, pool: Executor) -> list[Schedule]:
    """`plan` knows no shared pumps."""
    open_ = {place: problem for place, problem in enumerate(problems) if problem.shared}
    if not open_:
        return plan(problems)
    for problem in open_.values():
        require_fit(problem.stores, problem.shared)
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
            in_order = [powers[place][source.name] for source in problem.sources]
            schedule = problem.schedule(in_order, curtailed_kw=rest.curtailed_kw)
            cost = problem.cost_eur(schedule) if rest.power_kw else -np.inf
            if not rest.power_kw or cost > least[place] - WORTH_A_TURN_EUR:
                del open_[place]
            if cost < least[place]:
                least[place], best[place] = cost, schedule
    return [best[place] for place in range(len(problems))]


def _left_to(store: Store, sources: Sequence[Source], powers: Powers) -> Store:
    """The store with only these sources, and without the draw that the others' plans serve."""
    others = (s for s in store.sources if s.name in powers)
    served_kwh = sum(source.delivered_kwh(powers[source.name])[0] for source in others)
    return replace(store, sources=tuple(sources), draw_kwh=store.draw_kwh - served_kwh)


def _pump(problem: HomeProblem, latest: Powers) -> Powers:
    assert problem.shared
    (names, switching), steps = problem.shared, len(problem.fixed_kw)
    others = {name: kw for name, kw in latest.items() if name not in names}
    stores = tuple(
        _left_to(store, [replace(source, switching=switching)], others)
        for store in problem.stores
        for source in store.sources
        if source.name in names
    )
    meters = scratch(Meter, steps)
    meters["net_kw"] = problem.fixed_kw
    meters["generated_kw"] = meters["charging_kw"] = meters["supplying_kw"] = 0.0
    meters["is_plain"] = False
    for source in problem.sources:
        if (kw := others.get(source.name)) is not None:
            meters["net_kw"] += source.sign * kw
            meters["generated_kw"] += max(-source.sign, 0) * kw
            meters["charging_kw"] += source.surplus_only * np.maximum(kw, 0.0)
            meters["supplying_kw"] += source.home_only * np.maximum(-kw, 0.0)
    pump = pack([stores], steps)
    power_kw = plan_pump(pump.devices, connections([problem]), meters)
    return {name: power_kw[row] for name, row in pump.rows[0].items()}


def _rest(problem: HomeProblem, pumped: Powers) -> HomeProblem:
    """What remains to plan once the pump's powers are decided."""
    stores = tuple(
        _left_to(store, others, pumped)
        for store in problem.stores
        if (others := [source for source in store.sources if source.name not in pumped])
    )
    fixed_kw = sum(pumped.values(), problem.fixed_kw)
    return replace(problem, fixed_kw=fixed_kw, stores=stores, shared=None)
