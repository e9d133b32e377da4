"""What a store's sources could do in one step, and what each option costs."""

import math

from feederlab.core.types import Floats
from feederlab.devices.stores import GRID_CHARGE_EUR_PER_KWH, MISSED_END_EUR_PER_KWH
from feederlab.planning.fast.programme.layout import (
    BONUS,
    BUY,
    CHARGING,
    DELAY,
    DRAIN,
    END,
    END_HIGH,
    END_LOW,
    FUEL,
    GAIN,
    GENERATED,
    LEVELS,
    LIMIT,
    MAX_KW,
    MAX_NET,
    MIN_KW,
    MIN_NET,
    PULL,
    PUSH,
    PV,
    SELL,
    SIGN,
    SURPLUS_ONLY,
    TARGET,
    TOP,
    borrowing,
    inlined,
    int32,
    int64,
    uint64,
)

NEAR_TARGET = (-0.3, 0.0, 0.3)  # cells
MOST_POWERS = 2 * LEVELS + 24
MOST_OPTIONS = 4 * LEVELS + 1200
# The rows of the options: the lead's and the backups' powers, the store's change, and the cost.
CHANGE, COST = 3, 4

Prices = tuple[float, float, float, float, float, float, float, float, float, float, float]


@inlined
def prices_at(terms: Floats, k: int) -> Prices:
    """A step's terms as plain numbers, over which a loop can use SIMD."""
    return (
        terms[BUY, k], terms[SELL, k], terms[PULL, k], terms[TARGET, k], terms[MIN_NET, k],
        terms[MAX_NET, k], terms[LIMIT, k], terms[BONUS, k], terms[PV, k], terms[PUSH, k],
        terms[CHARGING, k],
    )  # fmt: skip


@inlined
def net_cost(prices: Prices, net: float, generated: float) -> float:
    """`Terms.eur_per_hour` for one step, and the fine for buying while a battery must not."""
    buy, sell, pull, target, least, most, limit, bonus, pv, push, charging = prices
    away, bought, sold = abs(net - target), max(net, 0.0), max(-net, 0.0)
    as_chp = min(sold, generated) if bonus > 0 else max(sold - pv, 0.0)
    cost = (0.5 * pull * away - push) * away + bought * buy - sold * sell - bonus * as_chp
    cost += GRID_CHARGE_EUR_PER_KWH * min(bought, charging)
    return cost + limit * (max(net - most, 0.0) + max(least - net, 0.0))


@inlined
def end_cost(store: Floats, kwh: float) -> float:
    missed = max(store[END_LOW] - kwh, kwh - store[END_HIGH], 0.0)
    return float(MISSED_END_EUR_PER_KWH * missed - store[END] * kwh)


@inlined
def highest(sources: Floats, series: Floats, i: int, k: int, base: float) -> float:
    high = float(series[i, MAX_KW, k])
    return min(high, max(-base, 0.0)) if sources[i, SURPLUS_ONLY] else high


@inlined
def kinks_of(
    terms: Floats,
    k: int,
    base: float,
    sign: float,
    low: float,
    high: float,
    step: float,
    out: Floats,
) -> int:
    """Fill `out` with a source's limits and the powers at which the step's cost bends."""
    count = 0
    if low < 0 < high:
        out[count] = 0.0
        count += 1
    if sign:
        bonus = terms[BONUS, k]
        paid_less = -terms[GENERATED, k] if bonus > 0 else -terms[PV, k] if bonus else 1e9
        for net in (0.0, terms[MIN_NET, k], terms[MAX_NET, k], paid_less):
            if low < sign * (net - base) < high:
                out[count] = sign * (net - base)
                count += 1
        if terms[PULL, k] > 0:  # in a negotiation the best power is near the target
            for part in NEAR_TARGET:
                power = sign * (terms[TARGET, k] - base) + part * step
                if low < power < high:
                    out[count] = power
                    count += 1
    out[count], out[count + 1] = low, high
    return count + (2 if low < high else 1)


@inlined
def ladder(
    low: float,
    high: float,
    up: float,
    down: float,
    offset: float,
    lowest: int,
    stride: int,
    count: int,
    out: Floats,
) -> int:
    """Add the powers that take a store from `offset` cells to a whole one, `lowest` or higher.

    Each such power shifts all levels alike. `up` and `down` are the powers of one cell.
    """
    if low >= high:
        return count
    first, last = math.ceil(offset + low / down), math.floor(offset + high / up)
    first, last, span = -(-max(first, lowest) // stride) * stride, min(last, TOP), last - first
    rungs = max((last - first) // stride + 1, 0)
    for j in range(uint64(rungs)):
        cells = float(first) + stride * float(int32(j)) - offset
        out[uint64(count) + j] = cells * (up if cells > 0 else down)
    count += rungs
    if span < 4:  # the source is small for its store
        for quarter in range(1, 4):
            out[count] = low + (high - low) * quarter / 4
            count += 1
    return count


@borrowing
def fill_options(
    sources: Floats,
    series: Floats,
    backups: int,
    terms: Floats,
    k: int,
    hours: float,
    base: float,
    generated: float,
    on: bool,
    gain: float,
    idle: float,
    cell: float,
    lowest: int,
    stride: int,
    work: Floats,
    out: Floats,
) -> int:
    """Fill `out` with the options while the lead is on or off, and return how many they are.

    With all sources idle, the net power is `base` and the store ends the step at `idle` kWh.
    The lead takes any power while the backups rest, and its kinks while one of them varies
    in steps of `stride` cells.
    """
    sign, low, high = sources[0, SIGN], sources[0, MIN_KW], highest(sources, series, 0, k, base)
    drain, powers = sources[0, DRAIN] if low < 0 else gain, out[0]
    powers[0], kinks, count = 0.0, int64(1), int64(1)
    if on:
        kinks = kinks_of(terms, k, base, sign, low, high, cell / gain, powers)
        if backups and sign and terms[PULL, k] > 0 and not sources[1, SIGN]:
            # Beside a boiler, the lead is best where its heat costs what the boiler's does.
            saved = sources[1, FUEL] * gain / series[1, GAIN, k] - sources[0, FUEL]
            for price in (terms[BUY, k], terms[SELL, k] + max(terms[BONUS, k], 0.0)):
                net = terms[TARGET, k] + (sign * saved - price) / terms[PULL, k]
                powers[kinks] = min(max(sign * (net - base), low), high)
                kinks += 1
        up, down = cell / gain, cell / drain
        count = ladder(low, high, up, down, idle / cell, lowest, int64(1), kinks, powers)
    fuel, delay, makes = sources[0, FUEL], sources[0, DELAY] if k else 0.0, max(-sign, 0.0)
    prices = prices_at(terms, k)
    for j in range(uint64(count)):
        power = out[0, j]
        cost = net_cost(prices, base + sign * power, generated + makes * power)
        out[CHANGE, j] = power * (gain if power > 0 else drain)
        out[COST, j] = hours * (cost + fuel * power + delay * abs(power))
    if not backups:
        return int(count)

    trials, places = work[0], work[1]  # the place of the cheapest option that ends on each cell
    places[:] = -1
    out[1:3, :count] = 0.0
    for j in range(kinks):
        for varied in range(1, backups + 1):
            other = backups + 1 - varied
            for other_on in range(backups):
                other_kw = other_on * series[other, MAX_KW, k]
                net = base + sign * powers[j] + sources[other, SIGN] * other_kw
                change = out[CHANGE, j] + series[other, GAIN, k] * other_kw
                burnt = fuel * powers[j] + sources[other, FUEL] * other_kw
                least, most = sources[varied, MIN_KW], series[varied, MAX_KW, k]
                up, offset = cell / series[varied, GAIN, k], (idle + change) / cell
                bends = kinks_of(terms, k, net, sources[varied, SIGN], least, most, up, trials)
                stop = ladder(least, most, up, up, offset, lowest, stride, bends, trials)
                for trial in range(stop):
                    power, place = trials[trial], count
                    with_it = net + sources[varied, SIGN] * power
                    cost = net_cost(prices, with_it, generated + makes * powers[j])
                    cost = hours * (cost + burnt + sources[varied, FUEL] * power)
                    end = offset + power / up
                    if trial >= bends and abs(end - round(end)) < 1e-6 and abs(end) < LEVELS:
                        slot = round(end) + LEVELS
                        if places[slot] >= 0:
                            place = int(places[slot])
                            if out[COST, place] <= cost:
                                continue
                        places[slot] = place
                    out[0, place], out[other, place], out[varied, place] = (
                        powers[j],
                        other_kw,
                        power,
                    )
                    if backups == 1:
                        out[2, place] = 0.0
                    out[CHANGE, place] = change + series[varied, GAIN, k] * power
                    out[COST, place] = cost
                    count += place == count
    return int(count)
