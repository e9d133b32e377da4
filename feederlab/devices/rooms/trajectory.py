"""A building's modes over many steps, compiled because every plan needs it."""

from functools import cache
from typing import Any

import numpy as np

from feederlab.core.types import Floats


@cache
def compiled_follow() -> Any:
    from numba import njit  # slow to import

    return njit(cache=True)(follow)


def follow(
    modes: Floats,
    pushes: Floats,
    decay: Floats,
    shapes: Floats,
    inflow: Floats,
    kw_per_k: Floats,
    max_kw: Floats,
    set_point_c: Floats,
    highest_c: float,
    max_cold_kw: Floats,
) -> tuple[Floats, Floats]:
    """Each room's heat under its thermostat, and its temperature, by step.

    A room that would end a step above `highest_c` is cooled, which is negative heat.
    """
    rooms, steps = len(shapes), len(pushes)
    heat_kw, rooms_c = np.zeros((rooms, steps)), np.zeros((rooms, steps))
    modes, wanted_k = modes.copy(), np.empty(rooms)
    for k in range(steps):
        for m in range(len(modes)):
            modes[m] = decay[m] * modes[m] + pushes[k, m]
        for room in range(rooms):
            wanted_k[room] = set_point_c[k]
            for m in range(len(modes)):
                wanted_k[room] -= shapes[room, m] * modes[m]
        for room in range(rooms):
            for other in range(rooms):
                heat_kw[room, k] += kw_per_k[room, other] * wanted_k[other]
            heat_kw[room, k] = min(max(heat_kw[room, k], 0.0), max_kw[room])
            for m in range(len(modes)):
                modes[m] += inflow[m, room] * heat_kw[room, k]
        for room in range(rooms):
            for m in range(len(modes)):
                rooms_c[room, k] += shapes[room, m] * modes[m]
        if rooms_c[:, k].max() <= highest_c:
            continue
        for room in range(rooms):
            cold_kw = (kw_per_k[room] * (rooms_c[:, k] - highest_c)).sum()
            cold_kw = min(max(cold_kw, 0.0), max_cold_kw[room, k]) * (rooms_c[room, k] > highest_c)
            heat_kw[room, k] -= cold_kw
            modes -= inflow[:, room] * cold_kw
        for room in range(rooms):
            rooms_c[room, k] = (shapes[room] * modes).sum()
    return heat_kw, rooms_c
