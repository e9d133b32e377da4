"""Two stores that share a pump, on a grid of both their levels.

A grid this coarse would blur a penalty over the horizon if each step interpolated. So it moves
with each store's draw: from a point of it, a store that is not served lands on a point again.
"""

import math

import numpy as np

from feederlab.core.types import Floats, Ints
from feederlab.planning.fast.programme.forward import arrival
from feederlab.planning.fast.programme.layout import (
    BASE,
    CAPACITY,
    DRAW,
    GAIN,
    GENERATED,
    HUGE,
    LEVEL,
    MAX_KW,
    MIN_KW,
    RESERVE,
    RETENTION,
    borrowing,
    compiled,
    inlined,
    int64,
    lesser,
    uint64,
)
from feederlab.planning.fast.programme.options import (
    MOST_POWERS,
    end_cost,
    kinks_of,
    ladder,
    net_cost,
    prices_at,
)
from feederlab.planning.fast.programme.states import next_state

CELLS = (32, 46)  # at most, of the tank and of the floor
MOST_RUNGS = 6


@compiled
def _grid(store: Floats, draw: Floats, series: Floats, cells: int) -> tuple[float, int, Floats]:
    """The size of a cell, the number of points, and the level of the lowest in each step.

    Where it can, a step at full power fills whole cells.
    """
    cell, full = store[CAPACITY] / cells, (series[GAIN] * series[MAX_KW]).mean()
    if cell < full < store[CAPACITY] / 8 + cell:
        cell = full / math.floor(full / cell)
    lowest, level = np.empty(len(draw) + 1), store[LEVEL]
    for k in range(len(lowest)):
        lowest[k] = level = level - math.ceil(level / cell) * cell
        level -= draw[min(k, len(draw) - 1)]
    return cell, math.ceil(store[CAPACITY] / cell) + 2, lowest


@borrowing
def _powers(
    source: Floats,
    series: Floats,
    terms: Floats,
    k: int,
    cell: float,
    offset: float,
    rungs: int,
    out: Floats,
) -> int:
    """Fill `out` with the powers worth trying for a store `offset` cells above a point."""
    low, high, up = source[MIN_KW], series[MAX_KW, k], cell / series[GAIN, k]
    count = kinks_of(terms, k, terms[BASE, k], 1.0, low, high, up, out)
    stride = max(math.ceil(min((high - low) / up, 128.0) / rungs), 1)
    return int(ladder(low, high, up, up, offset, int64(0), stride, count, out))


@borrowing
def _landings(
    store: Floats,
    course: Floats,
    k: int,
    cell: float,
    points: int,
    lowest: Floats,
    index: Ints,
    fines: Floats,
) -> None:
    """By the point that the store would be at without the step's draw: the next, and its fine."""
    first = lowest[k] - course[DRAW, k]
    moved = round((first - lowest[k + 1]) / cell)
    for u in range(len(index)):
        index[u] = min(max(u + moved, 0), points - 1)
        fines[u] = arrival(store, course[RESERVE, k], first + u * cell)[1]


@borrowing
def _relax(best: Floats, landed: Floats, store: int, shift: float, cost: float) -> None:
    """`best` becomes the cost of filling one store by `shift` cells, where that is less."""
    whole = int(shift + 1e-9)
    part, one = max(shift - whole, 0.0), uint64(1)
    down, right = (uint64(0), uint64(whole)) if store else (uint64(whole), uint64(0))
    for i in range(uint64(best.shape[0])):
        near, far, row = landed[i + down], landed[i + down + one], best[i]
        if store:
            for j in range(uint64(best.shape[1])):
                here = near[j + right]
                row[j] = lesser(row[j], cost + here + part * (near[j + right + one] - here))
        else:
            for j in range(uint64(best.shape[1])):
                row[j] = lesser(row[j], cost + near[j] + part * (far[j] - near[j]))


@compiled
def _leak(kept: Floats, leaks: Floats, out: Floats) -> None:
    """From the cost after standing losses to that before. `leaks` is in cells, by store."""
    row = np.empty(kept.shape[1])
    for i in range(kept.shape[0]):
        whole = int(leaks[0, i])
        here, below = kept[max(i - whole, 0)], kept[max(i - whole - 1, 0)]
        for j in range(uint64(len(row))):
            row[j] = here[j] + (leaks[0, i] - whole) * (below[j] - here[j])
        if leaks[1, len(row) - 1] < 1:
            out[i, 0] = row[0]
            for j in range(uint64(1), uint64(len(row))):
                out[i, j] = row[j] + leaks[1, j] * (row[j - uint64(1)] - row[j])
            continue
        for j in range(len(row)):
            whole = int(leaks[1, j])
            upper, lower = row[max(j - whole, 0)], row[max(j - whole - 1, 0)]
            out[i, j] = upper + (leaks[1, j] - whole) * (lower - upper)


@inlined
def _after(state: int, on: bool, min_on: int, min_off: int) -> int:
    """Without minimum times, one state serves for on and off."""
    return next_state(state, on, min_on, min_off) if min_on + min_off > 2 else 0


@compiled
def _backward(
    stores: Floats,
    courses: Floats,
    sources: Floats,
    series: Floats,
    terms: Floats,
    hours: float,
    times: Ints,
    cells: Floats,
    lowest: Floats,
    to_go: Floats,
) -> None:
    steps, states, points = terms.shape[1], to_go.shape[1], to_go.shape[2:]
    min_on, min_off, reach = times[0], times[1], np.empty(2, np.int64)
    for s in range(2):
        reach[s] = min(int((series[s, GAIN] * series[s, MAX_KW]).max() / cells[s]), 256) + 1
    landed = np.empty((points[0] + reach[0] + 1, points[1] + reach[1] + 1))
    index, fines = np.empty((2, max(landed.shape)), np.int64), np.empty((2, max(landed.shape)))
    best, kept = np.empty((states, *points)), np.empty(points)
    powers, leaks = np.empty(MOST_POWERS), np.empty((2, max(points)))
    for i in range(points[0]):
        for j in range(points[1]):
            cost = end_cost(stores[0], lowest[0, steps] + i * cells[0])
            to_go[steps, :, i, j] = cost + end_cost(stores[1], lowest[1, steps] + j * cells[1])
    for k in range(steps - 1, 0, -1):
        base, made = terms[BASE, k], terms[GENERATED, k]
        for s in range(2):
            _landings(stores[s], courses[s], k, cells[s], points[s], lowest[s], index[s], fines[s])
            for i in range(points[s]):
                leaks[s, i] = (1 - stores[s, RETENTION]) * max(lowest[s, k] / cells[s] + i, 0.0)
        for state in range(states):  # the one that the step leads to
            for u in range(landed.shape[0]):
                row = to_go[k + 1, state, index[0, u]]
                for v in range(uint64(landed.shape[1])):
                    landed[u, v] = row[uint64(index[1, v])] + fines[0, u] + fines[1, v]
            best[state] = HUGE
            if states == 1 or state >= min_on:
                _relax(
                    best[state],
                    landed,
                    int64(0),
                    0.0,
                    hours * net_cost(prices_at(terms, k), base, made),
                )
            for s in range(2 if state < min_on else 0):
                count = _powers(
                    sources[s], series[s], terms, k, cells[s], 0.0, int64(MOST_RUNGS), powers
                )
                for power in powers[:count]:
                    shift = min(power * series[s, GAIN, k] / cells[s], reach[s] - 1e-6)
                    cost = hours * net_cost(prices_at(terms, k), base + power, made)
                    _relax(best[state], landed, s, shift, cost)
        for state in range(states):
            on, off = _after(state, True, min_on, min_off), _after(state, False, min_on, min_off)
            if on >= 0 and off >= 0 and on != off:
                np.minimum(best[on], best[off], kept)
                _leak(kept, leaks, to_go[k, state])
            else:
                _leak(best[max(on, off)], leaks, to_go[k, state])


@inlined
def _read(table: Floats, down: float, right: float) -> float:
    i, j = min(int(down), table.shape[0] - 2), min(int(right), table.shape[1] - 2)
    upper = table[i, j] + (right - j) * (table[i, j + 1] - table[i, j])
    lower = table[i + 1, j] + (right - j) * (table[i + 1, j + 1] - table[i + 1, j])
    return float(upper + (down - i) * (lower - upper))


@compiled
def plan_pump(
    stores: Floats,
    courses: Floats,
    sources: Floats,
    series: Floats,
    terms: Floats,
    hours: float,
    times: Ints,
) -> Floats:
    """The pump's power for each store. `times` are its minimum times and its state."""
    steps, min_on, min_off = terms.shape[1], times[0], times[1]
    cells, lowest, points = np.empty(2), np.empty((2, steps + 1)), np.empty(2, np.int64)
    for s in range(2):
        cells[s], points[s], lowest[s] = _grid(stores[s], courses[s, DRAW], series[s], CELLS[s])
    states = min_on + min_off if min_on + min_off > 2 else 1
    to_go = np.empty((steps + 1, states, points[0], points[1]))
    _backward(stores, courses, sources, series, terms, hours, times, cells, lowest, to_go)

    plan, powers, state = np.zeros((2, steps)), np.empty(MOST_POWERS), times[2]
    levels, idle, at = stores[:, LEVEL].copy(), np.empty(2), np.empty(2)
    for k in range(steps):
        least, taken = HUGE, (0, 0.0, state)
        for s in range(2):
            idle[s] = stores[s, RETENTION] * levels[s] - courses[s, DRAW, k]
        for served in range(-1, 2):
            after, count, powers[0] = _after(state, served >= 0, min_on, min_off), 1, 0.0
            if served >= 0:
                offset = (idle[served] - lowest[served, k + 1]) / cells[served]
                source, own = sources[served], series[served]
                count = _powers(source, own, terms, k, cells[served], offset, int64(64), powers)
                for kwh in (courses[served, RESERVE, k], stores[served, CAPACITY]):
                    power = (kwh - idle[served]) / own[GAIN, k]
                    powers[count] = min(max(power, source[MIN_KW]), own[MAX_KW, k])
                    count += 1
            for power in powers[: count if after >= 0 else 0]:
                cost = hours * net_cost(
                    prices_at(terms, k), terms[BASE, k] + power, terms[GENERATED, k]
                )
                for s in range(2):
                    free = idle[s] + (power * series[s, GAIN, k] if s == served else 0.0)
                    level, fine = arrival(stores[s], courses[s, RESERVE, k], free)
                    at[s], cost = (level - lowest[s, k + 1]) / cells[s], cost + fine
                cost += _read(to_go[k + 1, after], at[0], at[1])
                if cost < least - 1e-11:
                    least, taken = cost, (max(served, 0), power, after)
        served, plan[served, k], state = taken
        for s in range(2):
            levels[s] = arrival(stores[s], 0.0, idle[s] + plan[s, k] * series[s, GAIN, k])[0]
    return plan
