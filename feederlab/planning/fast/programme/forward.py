"""The forward pass: the best option in each step, from the store's true level and lag."""

import math

import numpy as np

from feederlab.core.types import Floats
from feederlab.planning.fast.programme.layout import (
    BACKUPS,
    BASE,
    BUY,
    CAPACITY,
    DELAY,
    DRAIN,
    DRAW,
    FUEL,
    GAIN,
    GENERATED,
    HELD,
    HUGE,
    LAG_NEW,
    LAG_OLD,
    LEVEL,
    MIN_KW,
    MIN_OFF,
    MIN_ON,
    OVER,
    PULL,
    RESERVE,
    RETENTION,
    SELL,
    SHORT,
    SIGN,
    START,
    STATE,
    TARGET,
    TOP,
    UNDER,
    WAITING,
    borrowing,
    compiled,
    inlined,
    int64,
    uint64,
)
from feederlab.planning.fast.programme.options import (
    CHANGE,
    COST,
    MOST_OPTIONS,
    MOST_POWERS,
    end_cost,
    fill_options,
    highest,
    net_cost,
    prices_at,
)
from feederlab.planning.fast.programme.states import (
    begins_block,
    held_slots,
    next_held_state,
    next_state,
)


@inlined
def arrival(store: Floats, reserve: float, free: float) -> tuple[float, float]:
    """The level that the store really reaches instead of `free`, and the penalties."""
    level = min(max(free, 0.0), store[CAPACITY])
    cost = store[UNDER] * max(level - free, 0.0) + store[OVER] * max(free - level, 0.0)
    return level, cost + store[SHORT] * max(reserve - level, 0.0)


@inlined
def _read(store: Floats, after: Floats, kwh: float) -> float:
    beyond = max(kwh - store[CAPACITY], 0.0)
    cells = (kwh - beyond) * (TOP / store[CAPACITY])
    i = min(int(cells), TOP - 1)
    left, right = after[uint64(i)], after[uint64(i + 1)]
    return float(left + (cells - i) * (right - left) + store[OVER] * beyond)


@inlined
def _slope(store: Floats, to_go: Floats, k: int, state: int, kwh: float) -> float:
    cell = store[CAPACITY] / TOP
    i = min(max(int(kwh / cell), 0), TOP - 1)
    return float((to_go[k, state, i + 1] - to_go[k, state, i]) / cell)


@borrowing
def _best_option(
    store: Floats,
    reserve: float,
    sources: Floats,
    series: Floats,
    terms: Floats,
    k: int,
    hours: float,
    held_kw: float,
    on: bool,
    idle: float,
    waiting: float,
    to_go: Floats,
    state: int,
    work: Floats,
    options: Floats,
) -> tuple[int, float]:
    """The one of the `options` that costs least from here on, and that cost.

    Without the lead and the backups, the tank ends the step at `idle`, with `waiting` to come.
    """
    lead, cell = sources[0], store[CAPACITY] / TOP
    base, generated = terms[BASE, k] - held_kw, terms[GENERATED, k] + held_kw
    late = series[0, GAIN, k] * lead[LAG_NEW]
    gain, sign, delay = series[0, GAIN, k] - late, lead[SIGN], lead[DELAY] if k else 0.0
    count = fill_options(
        sources, series, int(store[BACKUPS]), terms, k, hours, base, generated, on, gain,
        idle, cell, int64(0), int64(1), work, options,
    )  # fmt: skip
    low, high = lead[MIN_KW], highest(sources, series, 0, k, base)
    least, best, after = HUGE, 0, to_go[k + 1, state]
    for j in range(uint64(count)):
        level, cost = arrival(store, reserve, idle + options[CHANGE, j])
        cost += options[COST, j] + _read(store, after, level + waiting + late * options[0, j])
        if cost < least - 1e-11:
            least, best = cost, int64(j)
    for extra in range(count, count + (3 if on else 0)):
        power = (reserve - idle) / gain
        if extra > count:  # with a square, the minimum may lie in a cell next to the best so far
            if not (sign and terms[PULL, k] > 0):
                break
            power = options[0, best] + (1e-6 if extra == count + 1 else -1e-6)
            rate = series[0, GAIN, k] if power > 0 else lead[DRAIN]
            price = terms[BUY, k] if base + sign * power > 0 else terms[SELL, k]
            own = _slope(store, to_go, k + 1, state, idle + waiting + power * rate) * rate
            own = own / hours + lead[FUEL] + math.copysign(delay, power)
            power = sign * (terms[TARGET, k] - base - (price + sign * own) / terms[PULL, k])
        power = min(max(power, low), high)
        made = generated + max(-sign, 0.0) * power
        paid = net_cost(prices_at(terms, k), base + sign * power, made)
        options[0, extra], options[1, extra], options[2, extra] = power, 0.0, 0.0
        options[CHANGE, extra] = power * (gain if power > 0 else lead[DRAIN])
        level, cost = arrival(store, reserve, idle + options[CHANGE, extra])
        cost += hours * (paid + lead[FUEL] * power + delay * abs(power))
        cost += _read(store, after, level + waiting + late * power)
        if cost < least - 1e-11:
            least, best = cost, extra
    return best, least


@compiled
def forward(
    store: Floats,
    course: Floats,
    sources: Floats,
    series: Floats,
    powers: Floats,
    terms: Floats,
    hours: float,
    to_go: Floats,
    plan: Floats,
    worth: Floats,
) -> float:
    """Fill `plan` with each source's powers, and `worth` with that of one more kWh in store.

    Returns the store's own costs: all but those of the net power.
    """
    work, options, chosen = np.empty((2, MOST_POWERS)), np.empty((5, MOST_OPTIONS)), np.zeros(5)
    return _follow(
        store, course, sources, series, powers, terms, hours, to_go, plan, worth,
        work, options, chosen,
    )  # fmt: skip


@borrowing
def _follow(
    store: Floats,
    course: Floats,
    sources: Floats,
    series: Floats,
    powers: Floats,
    terms: Floats,
    hours: float,
    to_go: Floats,
    plan: Floats,
    worth: Floats,
    work: Floats,
    options: Floats,
    chosen: Floats,
) -> float:
    lead, held, holds = sources[0], sources[-1], store[HELD] > 0
    min_on, min_off = int(lead[MIN_ON]), int(lead[MIN_OFF])
    lagging = held if holds else lead
    level, waiting, own = store[LEVEL], lagging[WAITING], 0.0
    lead_state, held_state, choice = int(lead[STATE]), int(held[STATE]), 0
    for k in range(terms.shape[1]):
        free, reserve, least = holds and begins_block(held, k), course[RESERVE, k], HUGE
        coasted = store[RETENTION] * level - course[DRAW, k] + (1 - lagging[LAG_OLD]) * waiting
        taken = 0, 0, 0, 0, 0.0, 0.0
        for held_on in (False, True):
            after = next_held_state(held, k, held_state, held_on) if holds else int(held_on) - 1
            if after < 0:
                continue
            slot, count = held_slots(held, after) if holds else (int64(0), int64(1))
            first = 0 if free or count == 1 else choice
            for j in range(first, count if free else first + 1):
                held_kw = powers[k, j] if count > 1 else 0.0
                held_kwh = held_kw * series[-1, GAIN, k]
                idle = coasted + (1 - held[LAG_NEW]) * held_kwh
                coming = lagging[LAG_OLD] * waiting + held[LAG_NEW] * held_kwh
                for on in (False, True):
                    state = next_state(lead_state, on, min_on, min_off)
                    if state < 0:
                        continue
                    place = (slot + j) * (min_on + min_off) + state
                    option, cost = _best_option(
                        store, reserve, sources, series, terms, k, hours, held_kw, on, idle,
                        coming, to_go, place, work, options,
                    )  # fmt: skip
                    starts = lead[START] if on and lead_state >= min_on else 0.0
                    if holds and held_on and held_state >= held[MIN_ON]:
                        starts += held[START]
                    cost += starts + hours * held[FUEL] * held_kw
                    if cost < least - 1e-11:
                        least, taken = cost, (state, after, j, place, held_kw, starts)
                        for i in range(3):
                            chosen[i] = options[i, option]
                        chosen[3] = idle + options[CHANGE, option]
                        chosen[4] = coming + series[0, GAIN, k] * lead[LAG_NEW] * chosen[0]
        lead_state, held_state, choice, place, held_kw, starts = taken
        level, cost = arrival(store, reserve, chosen[3])
        waiting = chosen[4]
        own += cost + starts + (hours * lead[DELAY] * abs(chosen[0]) if k else 0.0)
        for i in range(len(sources)):
            plan[i, k] = held_kw if holds and i == len(sources) - 1 else chosen[i]
            own += hours * sources[i, FUEL] * plan[i, k]
        worth[k] = -_slope(store, to_go, k + 1, place, level + waiting)
    return float(own + end_cost(store, level + waiting))
