"""A home's stores and rooms behind its meter (Hidalgo Rodríguez 2020, equations 4.6 and 4.13)."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from feederlab.core.types import Floats
from feederlab.devices.stores import CONSUMES, GENERATES, Source
from feederlab.planning.problem import HomeProblem, Schedule
from feederlab.planning.solver.formulation.one_store_at_a_time import build_sharing
from feederlab.planning.solver.formulation.parts import (
    Shape,
    allow,
    binaries,
    fill,
    parameters,
    values,
)
from feederlab.planning.solver.formulation.rooms import (
    build_cooling,
    build_rooms,
    load_rooms,
    read_heat,
    rooms_structure,
)
from feederlab.planning.solver.formulation.source import (
    load_minimum_times,
    read_power,
    switching_structure,
)
from feederlab.planning.solver.formulation.square import Envelope, build_pull, load_pull
from feederlab.planning.solver.formulation.store import build_store, load_store, store_structure

TANGENTS = 40
IMPORTS = Envelope.touching(np.append(0.0, np.geomspace(0.1, 300, 2 * TANGENTS)))  # in kW
SLACK_KW = 1e-6
CURTAILING_EUR_PER_KWH = 1e-5  # so that of two equal plans the one without it wins


def structure(problem: HomeProblem) -> object:
    """Problems with the same structure and shape can share a model."""
    rooms = problem.rooms and rooms_structure(problem.rooms)
    size = problem.hours, len(problem.fixed_kw), power_range(problem)
    shared = problem.shared and (
        problem.shared.sources,
        switching_structure(problem.shared.switching),
    )
    optional = problem.peak.both_ways, problem.curtailable_kw is None
    return size, rooms, shared, optional, *map(store_structure, problem.stores)


def power_range(problem: HomeProblem) -> tuple[float, float]:
    """The least and the most that the devices and curtailment can add to the net power.

    Each is rounded outwards to half a kW, so that a change in the weather needs no new model.
    """
    low, high = 0.0, 0.0 if problem.curtailable_kw is None else float(problem.curtailable_kw.max())
    if problem.rooms and (cooler := problem.rooms.cooler):
        high += float(cooler.max_kw.max())
    for source in problem.sources:
        ends = source.sign * min(source.min_kw, 0.0), source.sign * float(source.max_kw.max())
        low, high = low + min(ends), high + max(ends)
    return math.floor(2 * low) / 2, math.ceil(2 * high) / 2


def sources_of(block: Any, problem: HomeProblem) -> Iterator[tuple[Any, Source]]:
    parts = (part for store in block.stores.values() for part in store.sources.values())
    return zip(parts, problem.sources, strict=True)


def build_devices(block: Any, problem: HomeProblem, shape: Shape, any_start: bool = False) -> Any:
    """Give `block` the stores and rooms, and the power of its `devices`. Returns their cost."""
    steps, hours, draw, costs = range(len(problem.fixed_kw)), problem.hours, [], []
    if problem.rooms:
        block.building = pyo.Block()
        draw = build_rooms(block.building, problem.rooms, hours, shape)
        costs.append(block.building.cost)
    block.stores = pyo.Block(range(len(problem.stores)))
    stores = list(block.stores.values())
    for part, store in zip(stores, problem.stores, strict=True):
        heats_rooms = problem.rooms and problem.rooms.store == store.name
        build_store(part, store, hours, shape, draw if heats_rooms else (), any_start)
    if problem.shared:
        block.pump = pyo.Block()
        parts = {source.name: part for part, source in sources_of(block, problem)}
        one, other = (parts[name] for name in problem.shared.sources)
        build_sharing(block.pump, one, other, problem.shared.switching, shape)
    further = []
    if problem.rooms and (cooler := problem.rooms.cooler):
        pump = next(part for part, own in sources_of(block, problem) if own.name == cooler.source)
        further.append(build_cooling(block.building, cooler, pump))
    if problem.curtailable_kw is not None:
        parameters(block, "curtailable", steps)
        block.curtailed = pyo.Var(steps, bounds=lambda b, k: (0, b.curtailable[k]))
        further.append(block.curtailed)
        costs.append(hours * CURTAILING_EUR_PER_KWH * sum(block.curtailed.values()))
    block.further = pyo.Expression(steps, rule=lambda _, k: sum(power[k] for power in further))
    powers = [*(store.power for store in stores), block.further]
    block.devices = pyo.Expression(steps, rule=lambda _, k: sum(power[k] for power in powers))
    return sum(costs) + sum(store.cost for store in stores)


def load_devices(block: Any, problem: HomeProblem) -> None:
    for part, store in zip(block.stores.values(), problem.stores, strict=True):
        load_store(part, store, problem.end_eur_per_kwh)
    if hasattr(block, "curtailed"):
        fill(block, curtailable=problem.curtailable_kw)
    if problem.shared and hasattr(block.pump, "on"):
        load_minimum_times(block.pump, problem.shared.switching)
    if problem.rooms:
        worth = problem.store(problem.rooms.store).end_worth(problem.end_eur_per_kwh)
        load_rooms(block.building, problem.rooms, worth)


def build_home(block: Any, problem: HomeProblem, shape: Shape) -> None:
    """Give `block` the home's variables and constraints, its `net` power and its `cost`."""
    steps, own = range(len(problem.fixed_kw)), build_devices(block, problem, shape)
    parameters(block, "fixed buy sell least most fine most_in most_out gained lost pv", steps)
    parameters(block, "load_kw", steps)
    block.bought = pyo.Var(steps, bounds=(0, None))
    block.sold = pyo.Var(steps, bounds=(0, None))
    block.net = pyo.Expression(steps, rule=lambda b, k: b.bought[k] - b.sold[k])
    block.rules = pyo.ConstraintList()
    add, costs, sources = block.rules.add, [], list(sources_of(block, problem))
    for k in steps:
        add(block.net[k] == block.fixed[k] + block.devices[k])
        costs.append(block.buy[k] * block.bought[k] - block.sell[k] * block.sold[k])
        for part, source in sources:
            if source.surplus_only and shape.one_way_stores:
                add(block.bought[k] <= block.most_in[k] * (1 - part.filling[k]))
            if source.home_only:  # the first is enough in most plans, and needs no binary
                others = (p.fill[k] for p, own in sources if own.sign > 0 and p is not part)
                add(part.empty[k] <= block.load_kw[k] + sum(others) + block.further[k])
                if shape.one_way_stores:
                    add(block.sold[k] <= block.most_out[k] * (1 - part.emptying[k]))
    if shape.one_way_meter:
        binaries(block, "buying", steps, shape)
        for k in steps:
            add(block.bought[k] <= block.most_in[k] * block.buying[k])
            add(block.sold[k] <= block.most_out[k] * (1 - block.buying[k]))
    if shape.chp_tariff:
        block.better = pyo.Var(steps, bounds=(0, None))
        block.worse = pyo.Var(steps, bounds=(0, None))
        for k in steps:
            add(block.better[k] <= block.sold[k])
            add(block.better[k] <= sum(p.power[k] for p, s in sources if s.sign == GENERATES))
            curtailed = block.curtailed[k] if hasattr(block, "curtailed") else 0.0
            add(block.worse[k] >= block.sold[k] - (block.pv[k] - curtailed))
            costs.append(block.lost[k] * block.worse[k] - block.gained[k] * block.better[k])
    if shape.limits:
        block.beyond = pyo.Var(steps, bounds=(0, None))
        block.beneath = pyo.Var(steps, bounds=(0, None))
        for k in steps:
            add(block.net[k] - block.beyond[k] <= block.most[k])
            add(block.net[k] + block.beneath[k] >= block.least[k])
            costs.append(block.fine[k] * (block.beyond[k] + block.beneath[k]))
    parameters(block, "peak_price paid")
    if shape.peak:
        block.rise = pyo.Var(bounds=(0, None))
        for k in steps:
            add(block.net[k] - block.rise <= block.paid)
            if problem.peak.both_ways:
                add(-block.net[k] - block.rise <= block.paid)
        own += block.peak_price * block.rise
    if shape.square:
        devices = list(block.devices.values())
        costs.append(build_pull(block, devices, _envelope(problem), shape.exact_squares))
    if shape.progression:
        block.fee, bought = pyo.Block(), list(block.bought.values())
        costs.append(build_pull(block.fee, bought, IMPORTS, shape.exact_squares))
    block.cost = pyo.Expression(expr=problem.hours * sum(costs) + own)


def _envelope(problem: HomeProblem) -> Envelope:
    low, high = power_range(problem)
    electric = [source for source in problem.sources if source.sign]
    switched = (s.sign == CONSUMES and s.switching and s.min_kw for s in electric)
    is_cooled = problem.rooms and problem.rooms.cooler
    if electric and all(switched) and problem.curtailable_kw is None and not is_cooled:
        low = min(source.min_kw for source in electric)
        return Envelope.touching(np.linspace(low, max(high, low), TANGENTS + 1)).from_zero()
    return Envelope.touching(np.linspace(low, high, TANGENTS + 1))


def load_home(block: Any, problem: HomeProblem) -> None:
    """Put this step's numbers into a block that was built for the same structure."""
    terms, fixed, (low, high) = problem.terms, problem.fixed_kw, power_range(problem)
    fill(
        block,
        fixed=fixed,
        load_kw=np.maximum(fixed, 0),
        buy=terms.import_eur_per_kwh,
        sell=terms.export_eur_per_kwh,
        least=np.maximum(terms.min_net_kw, fixed + low),
        most=np.minimum(terms.max_net_kw, fixed + high),
        fine=terms.limit_eur_per_kwh,
        most_in=np.maximum(fixed + high, 0),
        most_out=np.maximum(-fixed - low, 0),
        gained=np.maximum(terms.chp_bonus_eur_per_kwh, 0),
        lost=np.maximum(-terms.chp_bonus_eur_per_kwh, 0),
        pv=terms.pv_kw,
    )
    block.peak_price.value, block.paid.value = problem.peak.eur_per_kw, problem.peak.paid_kw
    allow(block, "buying", 0, 1)
    if hasattr(block, "pull"):
        load_pull(block, terms.pull_eur_per_kw2h, fixed - terms.target_kw)
    if hasattr(block, "fee"):
        load_pull(block.fee, terms.progression_eur_per_kw2h, 0 * fixed)
    load_devices(block, problem)


def _choices(
    block: Any, problem: HomeProblem, schedule: Schedule
) -> Iterator[tuple[Any, str, Floats]]:
    """Each set of binaries that the block has, with the values that the schedule gives it."""
    found = [(block, "buying", schedule.net_kw)]
    for part, source in sources_of(block, problem):
        own_kw = schedule.power_kw[source.name]
        found += [(part, "on", own_kw), (part, "filling", own_kw), (part, "emptying", -own_kw)]
    for part, name, power_kw in found:
        if part.component(name) is not None:
            yield part, name, (power_kw > SLACK_KW).astype(float)


def start_from(block: Any, problem: HomeProblem, schedule: Schedule) -> None:
    """Give the binaries a schedule's values, which HiGHS completes to a first solution."""
    for variable in block.component_data_objects(pyo.Var):
        variable.value = None
    for part, name, chosen in _choices(block, problem, schedule):
        part.component(name).set_values(dict(enumerate(chosen.tolist())))


def hold_to(block: Any, problem: HomeProblem, schedule: Schedule) -> None:
    """Fix the binaries at a schedule's values, until the next problem is loaded."""
    for part, name, chosen in _choices(block, problem, schedule):
        allow(part, name, chosen, chosen)


def read_schedule(block: Any, problem: HomeProblem, note: str = "") -> Schedule:
    powers = [read_power(part, source) for part, source in sources_of(block, problem)]
    rooms_kw = read_heat(block.building, problem.rooms) if problem.rooms else ()
    if not hasattr(block, "curtailed"):
        return problem.schedule(powers, rooms_kw, note)
    curtailed_kw = np.clip(values(block.curtailed), 0.0, problem.curtailable_kw)
    return problem.schedule(powers, rooms_kw, note, curtailed_kw)


def needs_one_way_stores(block: Any, problem: HomeProblem) -> bool:
    """Whether the solution fills a store while it empties it, or against the source's rules."""
    for part, source in sources_of(block, problem):
        if source.min_kw >= 0 and not source.surplus_only:
            continue
        fill_kw = values(part.fill)
        exclusive = [(fill_kw, source.min_fill_kw - fill_kw)]
        if source.min_kw < 0:
            exclusive.append((fill_kw, values(part.empty)))
        if source.surplus_only:
            exclusive.append((fill_kw, values(block.bought)))
        if source.home_only:
            exclusive.append((values(part.empty), values(block.sold)))
        if any(np.minimum(*pair).max() > SLACK_KW for pair in exclusive):
            return True
    return False


def needs_binaries(block: Any, problem: HomeProblem) -> bool:
    """Whether the solution of a relaxed model may be one that the home cannot follow."""
    shape = Shape.of(problem)
    return shape.switching or shape.one_way_meter or needs_one_way_stores(block, problem)
