"""A building's rooms and their discomfort (Hidalgo Rodríguez 2020, equations 2.4, 2.11 to 2.13)."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from feederlab.core.types import Floats
from feederlab.devices.rooms.planned import Cooler, Rooms
from feederlab.planning.solver.formulation.parts import UNREAD, Shape, fill, parameters, values
from feederlab.planning.solver.formulation.square import Envelope, build_halved_squares

KELVINS = Envelope.touching(np.append(0, np.geomspace(0.08, 16, 20)))


def rooms_structure(rooms: Rooms) -> object:
    numbers = np.concatenate(
        [rooms.decay, rooms.max_kw, rooms.warmth_kwh, *rooms.inflow, *rooms.shapes]
    )
    return rooms.store, numbers.tobytes(), rooms.draw_kwh_per_kw, rooms.weights, bool(rooms.cooler)


def build_rooms(block: Any, rooms: Rooms, hours: float, shape: Shape) -> list[Any]:
    """Give `block` a `cost`. Returns what the rooms draw from the tank in each step."""
    steps, modes = range(len(rooms.low_c)), range(len(rooms.decay))
    block.mode = pyo.Var(steps, modes, doc=UNREAD)
    block.rooms = pyo.Block(range(len(rooms.shapes)))
    block.rules = pyo.ConstraintList()
    add, parts, costs = block.rules.add, list(block.rooms.values()), []
    for room, shapes, max_kw in zip(parts, rooms.shapes, rooms.max_kw.tolist(), strict=True):
        parameters(room, "least most", steps)
        if rooms.cooler:
            parameters(room, "heated eer most_kw", steps)
            room.power = pyo.Var(steps, bounds=lambda b, k: (0, b.most_kw[k]))
            room.heat = pyo.Expression(steps, rule=lambda b, k: b.heated[k] - b.eer[k] * b.power[k])
        else:
            room.heat = pyo.Var(steps, bounds=(0, max_kw))
        room.cold = pyo.Var(steps, bounds=(0, None))
        room.warm = pyo.Var(steps, bounds=(0, None))
        for k in steps:
            lift = sum(share * block.mode[k, m] for m, share in enumerate(shapes.tolist()))
            add(pyo.inequality(room.least[k], lift + room.cold[k] - room.warm[k], room.most[k]))
            costs.append(rooms.weights.cold * room.cold[k] + rooms.weights.warm * room.warm[k])
        if rooms.weights.square:
            outside = [room.cold[k] + room.warm[k] for k in steps]
            build_halved_squares(room, outside, KELVINS, shape.exact_squares)
            costs.append(2 * rooms.weights.square * sum(room.half.values()))
    for m in modes:
        for k in steps:
            pushes = zip(rooms.inflow, parts, strict=True)
            pushed = sum(inflow.item(m) * room.heat[k] for inflow, room in pushes)
            before = block.mode[k - 1, m] if k else 0.0
            add(block.mode[k, m] == rooms.decay.item(m) * before + pushed)
    parameters(block, "end")
    left = sum(kwh * block.mode[steps[-1], m] for m, kwh in enumerate(rooms.warmth_kwh.tolist()))
    block.discomfort = pyo.Expression(expr=sum(costs) / len(parts))
    block.cost = pyo.Expression(expr=hours * block.discomfort - block.end * left)
    heats = [room.heated if rooms.cooler else room.heat for room in parts]
    return [rooms.draw_kwh_per_kw * sum(heat[k] for heat in heats) for k in steps]


def build_cooling(block: Any, cooler: Cooler, pump: Any) -> list[Any]:
    """Each room gets its share of the power that the `pump` does not heat with. Returns the sum."""
    steps = range(len(cooler.max_kw))
    for room, share in zip(block.rooms.values(), cooler.shares.tolist(), strict=True):
        for k in steps:
            block.rules.add(room.power[k] <= share * (pump.most[k] - pump.fill[k]))
    return [sum(room.power[k] for room in block.rooms.values()) for k in steps]


def load_rooms(block: Any, rooms: Rooms, end_eur_per_kwh: float) -> None:
    block.end.value = end_eur_per_kwh
    for room, unheated_c in zip(block.rooms.values(), rooms.unheated_c, strict=True):
        fill(room, least=rooms.low_c - unheated_c, most=rooms.high_c - unheated_c)
    if cooler := rooms.cooler:
        for room, heat_kw, share in zip(
            block.rooms.values(), rooms.thermostat_kw, cooler.shares, strict=True
        ):
            most_kw = share * cooler.max_kw * (heat_kw <= 0)
            fill(room, heated=np.maximum(heat_kw, 0.0), eer=cooler.cold_per_kw, most_kw=most_kw)


def read_heat(block: Any, rooms: Rooms) -> tuple[Floats, ...]:
    if rooms.cooler:
        return tuple(
            np.maximum(heat_kw, 0.0)
            - rooms.cooler.cold_per_kw * np.maximum(values(room.power), 0.0)
            for room, heat_kw in zip(block.rooms.values(), rooms.thermostat_kw, strict=True)
        )
    return tuple(
        np.clip(values(room.heat), 0.0, max_kw)
        for room, max_kw in zip(block.rooms.values(), rooms.max_kw, strict=True)
    )
