"""The backward pass: a store's least cost from each step on, by state and level.

Where heat lags, a level counts what is still on its way, and the tank's own share of it must
stay above zero and the reserve.
"""

import numpy as np

from feederlab.core.types import Floats
from feederlab.planning.fast.programme.layout import (
    BACKUPS,
    BASE,
    CAPACITY,
    DRAW,
    FUEL,
    GAIN,
    GENERATED,
    HELD,
    HUGE,
    LAG_NEW,
    LAG_OLD,
    LEVELS,
    MAX_KW,
    MIN_KW,
    MIN_OFF,
    MIN_ON,
    OVER,
    RESERVE,
    RETENTION,
    SHORT,
    START,
    TOP,
    UNDER,
    borrowing,
    compiled,
    inlined,
    int32,
    int64,
    lesser,
    uint64,
)
from feederlab.planning.fast.programme.options import (
    CHANGE,
    COST,
    MOST_OPTIONS,
    MOST_POWERS,
    end_cost,
    fill_options,
)
from feederlab.planning.fast.programme.states import (
    begins_block,
    held_slots,
    next_held_state,
    next_state,
)

BACKUP_STRIDE = 3


@inlined
def _relax(best: Floats, padded: Floats, places: Floats, count: int) -> None:
    """`best[i]`: the least of each option's cost plus `padded[position + i]`, interpolated.

    The options at whole positions go four at a time, since memory is what limits them.
    """
    size, one, whole = uint64(LEVELS), uint64(1), 0  # a check for negative indices stops SIMD
    for j in range(uint64(count)):
        position, cost = places[0, j], places[1, j]
        start = uint64(int64(position + 1e-9))
        part = position - int64(start)
        if part < 1e-9:
            places[0, whole], places[1, whole] = int64(start), cost
            whole += 1
            continue
        for i in range(size):
            left, right = padded[start + i], padded[start + i + one]
            best[i] = lesser(best[i], cost + left + part * (right - left))
    for j in range(0, whole, 4):
        j1, j2, j3 = min(j + 1, whole - 1), min(j + 2, whole - 1), min(j + 3, whole - 1)
        a, b = uint64(int64(places[0, j])), uint64(int64(places[0, j1]))
        c, d = uint64(int64(places[0, j2])), uint64(int64(places[0, j3]))
        at_a, at_b, at_c, at_d = places[1, j], places[1, j1], places[1, j2], places[1, j3]
        for i in range(size):
            first = min(at_a + padded[a + i], at_b + padded[b + i])
            second = min(at_c + padded[c + i], at_d + padded[d + i])
            best[i] = lesser(best[i], min(first, second))


@inlined
def _arrive(
    store: Floats,
    reserve: float,
    waiting: float,
    after: Floats,
    options: Floats,
    count: int,
    idle: float,
    padded: Floats,
    best: Floats,
) -> None:
    """`best`: from each level, the least cost of the options that lead to the costs `after`."""
    cell, reach = store[CAPACITY] / TOP, 0.0
    under, over, short = cell * store[UNDER], cell * store[OVER], cell * store[SHORT]
    for j in range(uint64(count)):
        reach = max(reach, abs(idle + options[CHANGE, j]))
    margin, floor = int(min(reach / cell, TOP)) + 1, (reserve + waiting) / cell
    for i in range(uint64(LEVELS)):
        padded[uint64(margin) + i] = after[i] + short * max(floor - int32(i), 0.0)
        best[i] = HUGE
    for i in range(min(int(waiting / cell + 0.999), LEVELS)):
        padded[margin + i] += under * (waiting / cell - i)
    empty, full = padded[margin], padded[margin + TOP]
    for i in range(uint64(margin)):
        padded[i] = empty + under * (float(margin) - int32(i))
    for i in range(uint64(margin + 1)):
        padded[uint64(margin + LEVELS) + i] = full + over * (int32(i) + 1.0)
    places = options[1:3]  # the backups' powers are of no use in this pass
    for j in range(uint64(count)):
        shift = (idle + options[CHANGE, j]) / cell
        # Beyond a whole store's width, the penalty is the same for every level.
        beyond = under * max(-TOP - shift, 0.0) + over * max(shift - TOP, 0.0)
        places[0, j] = margin + min(max(shift, -TOP), TOP)
        places[1, j] = options[COST, j] + beyond
    _relax(best, padded, places, count)


@inlined
def _leak(kept: Floats, row: int, leak: float, to_go: Floats, k: int, state: int) -> None:
    """From the cost after standing losses, whose row has one place in front, to that before."""
    if leak * TOP <= 1:  # they take no level further than the next one down
        for i in range(uint64(LEVELS)):
            here = kept[row, i + uint64(1)]
            to_go[k, state, i] = here + leak * int32(i) * (kept[row, i] - here)
    else:
        for i in range(LEVELS):
            whole = int(leak * i)
            here, below = kept[row, i + 1 - whole], kept[row, i - whole]
            to_go[k, state, i] = here + (leak * i - whole) * (below - here)


@inlined
def _steady_waiting(source: Floats, made_kwh: float) -> float:
    return float(made_kwh * source[LAG_NEW] / (1 - source[LAG_OLD]))


@compiled
def backward(
    store: Floats,
    course: Floats,
    sources: Floats,
    series: Floats,
    powers: Floats,
    reached: Floats,
    terms: Floats,
    hours: float,
    to_go: Floats,
) -> None:
    """Fill `to_go[k, state, level]`. `powers` and `reached` are those of a held source."""
    padded, best = np.empty(3 * LEVELS + 1), np.empty(to_go.shape[1:])
    kept = np.zeros((to_go.shape[1] + 1, LEVELS + 1))
    work, options = np.empty((2, MOST_POWERS)), np.empty((5, MOST_OPTIONS))
    _sweep(
        store, course, sources, series, powers, reached, terms, hours, to_go,
        padded, best, kept, work, options,
    )  # fmt: skip


@borrowing
def _sweep(
    store: Floats,
    course: Floats,
    sources: Floats,
    series: Floats,
    powers: Floats,
    reached: Floats,
    terms: Floats,
    hours: float,
    to_go: Floats,
    padded: Floats,
    best: Floats,
    kept: Floats,
    work: Floats,
    options: Floats,
) -> None:
    steps, cell, leak = terms.shape[1], store[CAPACITY] / TOP, 1 - store[RETENTION]
    lead, held, backups = sources[0], sources[-1], int(store[BACKUPS])
    min_on, min_off = int(lead[MIN_ON]), int(lead[MIN_OFF])
    leads, holds = min_on + min_off, store[HELD] > 0
    states = leads * (held_slots(held, reached.shape[1])[0] if holds else 1)
    if holds and not held[MIN_OFF]:
        states = leads * powers.shape[1]
    for i in range(LEVELS):
        to_go[steps, :states, i] = end_cost(store, cell * i)
    usual_kwh = course[DRAW].mean()

    for k in range(steps - 1, 0, -1):
        gain = series[0, GAIN, k]
        made_kwh = min(max(usual_kwh, gain * lead[MIN_KW]), gain * series[0, MAX_KW, k])
        for after in range(reached.shape[1]):  # the held source's state that the step leads to
            first, count = held_slots(held, after) if holds else (int64(0), int64(1))
            for slot in range(first, first + count if reached[k + 1, after] else first):
                held_kw = powers[k, slot - first] if count > 1 else 0.0
                held_kwh = held_kw * series[-1, GAIN, k]
                base, generated = terms[BASE, k] - held_kw, terms[GENERATED, k] + held_kw
                idle, burnt = held_kwh - course[DRAW, k], hours * held[FUEL] * held_kw
                for on in (True, False):
                    if not (on or min_off):
                        continue
                    number = fill_options(
                        sources, series, backups, terms, k, hours, base, generated, on, gain,
                        idle, cell, int64(-TOP), int64(BACKUP_STRIDE), work, options,
                    )  # fmt: skip
                    waiting = _steady_waiting(held, held_kwh) + _steady_waiting(lead, on * made_kwh)
                    for state in range(0 if on else min_on, min_on if on else leads):
                        _arrive(
                            store, course[RESERVE, k], waiting, to_go[k + 1, slot * leads + state],
                            options, number, idle, padded, best[state],
                        )  # fmt: skip
                for state in range(leads):
                    if_on = next_state(state, True, min_on, min_off)
                    if_off = next_state(state, False, min_on, min_off)
                    start = lead[START] if state >= min_on and if_on >= 0 else 0.0
                    one = uint64(if_on if if_on >= 0 else if_off)
                    other = uint64(if_off if if_off >= 0 else if_on)
                    row = uint64(slot * leads + state)
                    for i in range(uint64(LEVELS)):
                        kept[row, i + uint64(1)] = burnt + min(best[one, i] + start, best[other, i])
        if holds:
            _choose_held(held, reached, k, leads, kept, leak, to_go)
        else:
            for state in range(leads):
                _leak(kept, state, leak, to_go, k, state)


@borrowing
def _choose_held(
    held: Floats, reached: Floats, k: int, leads: int, kept: Floats, leak: float, to_go: Floats
) -> None:
    """Within a block the held source keeps its power. At a block's start it takes the best."""
    spare, free = len(kept) - 1, begins_block(held, k)
    for before in range(reached.shape[1]):
        first, count = held_slots(held, before)
        for state in range(leads if reached[k, before] else 0):
            if not free:
                same = held_slots(held, next_held_state(held, k, before, count > 1))[0]
                for j in range(count):
                    row = (same + j) * leads + state
                    _leak(kept, row, leak, to_go, k, (first + j) * leads + state)
                continue
            kept[spare, 1:] = HUGE
            for on in (True, False):
                after = next_held_state(held, k, before, on)
                start = held[START] if on and count == 1 else 0.0
                slot, choices = held_slots(held, after)
                for j in range(choices if after >= 0 else 0):
                    row = (slot + j) * leads + state
                    for i in range(uint64(1), uint64(LEVELS + 1)):
                        kept[spare, i] = lesser(kept[spare, i], kept[row, i] + start)
            for j in range(count):
                _leak(kept, spare, leak, to_go, k, (first + j) * leads + state)
