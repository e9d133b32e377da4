"""A source's power (Hidalgo Rodríguez 2020, equations 3.1 to 3.5, 4.1, 4.2 and 4.4)."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from feederlab.core.types import Floats
from feederlab.devices.stores import Source, Switching
from feederlab.planning.solver.formulation.parts import (
    Shape,
    allow,
    binaries,
    fill,
    parameters,
    values,
)


def switching_structure(switching: Switching) -> object:
    return switching._replace(on=False, locked=0)


def source_structure(source: Source) -> object:
    """Sources with the same structure can share a block."""
    return (
        source.name,
        source.min_kw,
        source.sign,
        source.fuel_eur_per_kwh,
        source.drain_kwh_per_kw,
        source.delay_eur_per_kwh,
        source.wear_eur_per_kwh,
        source.min_fill_kw,
        source.surplus_only,
        source.home_only,
        source.adder_eur_per_kwh is None,
        source.switching and switching_structure(source.switching),
        bool(source.blocks),
        source.lag and source.lag._replace(waiting_kwh=0.0),
    )


def build_source(block: Any, source: Source, steps: range, hours: float, shape: Shape) -> None:
    """Give `block` a `power` and what is `delivered` in each step, and a `cost`."""
    parameters(block, "gain most", steps)
    block.fill = pyo.Var(steps, bounds=lambda b, k: (0, b.most[k]))
    block.rules = pyo.ConstraintList()
    add = block.rules.add
    power, moved = [block.fill[k] for k in steps], [block.fill[k] for k in steps]
    delivered = [block.gain[k] * block.fill[k] for k in steps]
    if shape.one_way_stores and (source.min_kw < 0 or source.surplus_only):
        binaries(block, "filling", steps, shape)
        for k in steps:
            add(block.fill[k] <= block.most[k] * block.filling[k])
            if source.min_fill_kw:
                add(block.fill[k] >= source.min_fill_kw * block.filling[k])
    if source.min_kw < 0:
        parameters(block, "most_back", steps)
        block.empty = pyo.Var(steps, bounds=lambda b, k: (0, b.most_back[k]))
        for k in steps:
            power[k], moved[k] = power[k] - block.empty[k], moved[k] + block.empty[k]
            delivered[k] -= source.drain_kwh_per_kw * block.empty[k]
            if shape.one_way_stores:
                add(block.empty[k] <= block.most_back[k] * (1 - block.filling[k]))
    if shape.one_way_stores and source.home_only:
        binaries(block, "emptying", steps, shape)
        for k in steps:
            add(block.empty[k] <= block.most_back[k] * block.emptying[k])
    cost = hours * (
        source.fuel_eur_per_kwh * sum(power) + source.delay_eur_per_kwh * sum(moved[1:])
    )
    if source.wear_eur_per_kwh:
        cost += hours * source.wear_eur_per_kwh * sum(block.empty.values())
    if source.adder_eur_per_kwh is not None:
        parameters(block, "adder", steps)
        cost += hours * sum(block.adder[k] * power[k] for k in steps)
    if source.switching:
        cost += _build_switching(block, source, source.switching, steps, shape)
    if source.blocks:
        parameters(block, "free jump", steps)
        parameters(block, "was_kw")
        for k in steps:
            change = power[k] - (power[k - 1] if k else block.was_kw)
            add(change <= block.jump[k])
            add(-change <= block.jump[k])
            if source.switching:
                add(block.up[k] + block.down[k] <= block.free[k])
    if lag := source.lag:
        parameters(block, "was_waiting")
        block.waiting = pyo.Var(steps, bounds=(0, None))
        for k in steps:
            before = block.waiting[k - 1] if k else block.was_waiting
            add(block.waiting[k] == lag.old * before + lag.new * delivered[k])
            delivered[k] += before - block.waiting[k]
    block.power = pyo.Expression(steps, rule=lambda _, k: power[k])
    block.delivered = pyo.Expression(steps, rule=lambda _, k: delivered[k])
    block.cost = pyo.Expression(expr=cost)


def _build_switching(
    block: Any, source: Source, switching: Switching, steps: range, shape: Shape
) -> Any:
    binaries(block, "on", steps, shape)
    add = block.rules.add
    for k in steps:
        add(block.fill[k] >= source.min_kw * block.on[k])
        add(block.fill[k] <= block.most[k] * block.on[k])
    if switching.min_on == switching.min_off == 1 and not (switching.start_eur or source.blocks):
        return 0.0
    return build_minimum_times(block, switching, steps)


def build_minimum_times(block: Any, switching: Switching, steps: range) -> Any:
    """For the block's `on`, as sums over starts and stops, which is tighter. Returns their cost."""
    add = block.rules.add
    parameters(block, "was_on")
    block.up = pyo.Var(steps, bounds=(0, 1))
    block.down = pyo.Var(steps, bounds=(0, 1))
    for k in steps:
        add(block.on[k] - (block.on[k - 1] if k else block.was_on) == block.up[k] - block.down[k])
        add(sum(block.up[j] for j in steps[: k + 1][-switching.min_on :]) <= block.on[k])
        add(sum(block.down[j] for j in steps[: k + 1][-switching.min_off :]) <= 1 - block.on[k])
    return switching.start_eur * sum(block.up.values())


def load_minimum_times(block: Any, switching: Switching) -> None:
    if hasattr(block, "was_on"):
        block.was_on.value = float(switching.on)
    held = np.arange(len(block.on)) < switching.locked
    allow(block, "on", held & switching.on, ~held | switching.on)


def load_source(block: Any, source: Source) -> None:
    steps = len(source.max_kw)
    fill(block, gain=source.gain_kwh_per_kw, most=source.max_kw)
    if source.adder_eur_per_kwh is not None:
        fill(block, adder=source.adder_eur_per_kwh)
    allow(block, "filling", 0, 1)
    allow(block, "emptying", 0, 1)
    if source.min_kw < 0:
        fill(block, most_back=-source.least_kw)
    if source.switching:
        load_minimum_times(block, source.switching)
    if source.blocks:
        block.was_kw.value = source.blocks.kw
        free = 1 - source.blocks.held(steps)
        fill(block, free=free, jump=free * max(float(source.max_kw.max()), source.blocks.kw))
    if source.lag:
        block.was_waiting.value = source.lag.waiting_kwh


def read_power(block: Any, source: Source) -> Floats:
    """The solved power, free of the solver's tolerances."""
    power = values(block.fill) - (values(block.empty) if source.min_kw < 0 else 0.0)
    power = np.clip(power, -np.inf if source.min_kw < 0 else 0.0, source.max_kw)
    if not source.switching:
        return power
    on = values(block.on)
    return np.where(
        on < 1e-5, 0.0, np.where(on > 1 - 1e-5, np.maximum(power, source.min_kw), power)
    )
