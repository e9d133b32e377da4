"""A home's stores plan in turn, each against the others' latest plans."""

import numpy as np

from feederlab.core.types import Floats, Ints
from feederlab.planning.fast.programme.backward import backward
from feederlab.planning.fast.programme.forward import forward
from feederlab.planning.fast.programme.layout import (
    BACKUPS,
    BASE,
    BONUS,
    BUY,
    CHARGING,
    DRAIN,
    FIRST,
    GAIN,
    GENERATED,
    HELD,
    HUGE,
    LEVELS,
    LIMIT,
    MAX_NET,
    MIN_KW,
    MIN_OFF,
    MIN_ON,
    PULL,
    SELL,
    SIGN,
    SURPLUS_ONLY,
    borrowing,
    compiled,
    inlined,
    int64,
)
from feederlab.planning.fast.programme.options import net_cost, prices_at
from feederlab.planning.fast.programme.states import HELD_POWERS, held_powers, reachable

MOST_TURNS = 24
RESTARTS = 3
WORTH_A_TURN_EUR = 1e-3


@inlined
def _rows(stores: Floats, s: int) -> tuple[int, int]:
    """Where a store's sources lie among the home's."""
    first = int(stores[s, FIRST])
    return first, first + 1 + int(stores[s, BACKUPS] + stores[s, HELD])


@borrowing
def _net_cost_of(
    sources: Floats, plans: Floats, first: int, stop: int, fixed: Floats, terms: Floats
) -> float:
    """Note in `terms` what all sources but these do. Returns the net power's cost per hour."""
    total = 0.0
    for k in range(len(fixed)):
        net, generated, charging = fixed[k], 0.0, 0.0
        for i in range(len(sources)):
            if not first <= i < stop:
                net += sources[i, SIGN] * plans[i, k]
                generated += max(-sources[i, SIGN], 0.0) * plans[i, k]
                charging += sources[i, SURPLUS_ONLY] * max(plans[i, k], 0.0)
        terms[BASE, k], terms[GENERATED, k], terms[CHARGING, k] = net, generated, charging
        total += net_cost(prices_at(terms, k), net, generated)
    return total


@compiled
def take_turns(
    stores: Floats,
    courses: Floats,
    sources: Floats,
    series: Floats,
    fixed: Floats,
    terms: Floats,
    hours: float,
    to_go: Floats,
    plans: Floats,
    worths: Floats,
    first: int,
) -> float:
    """Improve the `plans` of the sources, and the `worths` of the stores. Returns the cost."""
    count, steps, none = len(stores), len(fixed), int64(0)
    trial, worth, own = plans.copy(), np.empty(steps), np.full(count, HUGE)
    shared, settled = _net_cost_of(sources, plans, none, none, fixed, terms), 0
    powers, reached = np.zeros((1, 1)), np.ones((steps + 1, 1))
    for turn in range(first, first + MOST_TURNS * count):
        s = turn % count
        a, b = _rows(stores, s)
        _net_cost_of(sources, plans, a, b, fixed, terms)
        if stores[s, HELD]:
            powers = held_powers(sources[b - 1], series[b - 1], terms)
        states = reachable(sources[b - 1], steps) if stores[s, HELD] else reached
        store, course = stores[s], courses[s]
        backward(store, course, sources[a:b], series[a:b], powers, states, terms, hours, to_go)
        cost = forward(
            store, course, sources[a:b], series[a:b], powers, terms, hours, to_go, trial[a:b], worth
        )
        after = _net_cost_of(sources, trial, none, none, fixed, terms)
        saving = own[s] - cost + hours * (shared - after)
        if saving > 0:
            own[s], shared = cost, after
        for k in range(steps):
            for i in range(a, b):
                plans[i, k] = trial[i, k] = trial[i, k] if saving > 0 else plans[i, k]
            worths[s, k] = worth[k] if saving > 0 else worths[s, k]
        settled = 1 if saving > WORTH_A_TURN_EUR else settled + 1
        if settled == count:
            break
    return float(own.sum() + hours * shared)


@compiled
def plan_home(
    stores: Floats,
    courses: Floats,
    sources: Floats,
    series: Floats,
    fixed: Floats,
    given: Floats,
    hours: float,
) -> Floats:
    """The plans of one home's sources. A battery comes last among its stores."""
    steps, last, start, states = len(fixed), len(stores) - 1, int64(0), 1
    for s in range(len(stores)):
        a, b = _rows(stores, s)
        held = HELD_POWERS * sources[b - 1, MIN_ON] + sources[b - 1, MIN_OFF]
        leads = sources[a, MIN_ON] + sources[a, MIN_OFF]
        states = max(states, int(leads * held if stores[s, HELD] else leads))
    to_go, terms = np.empty((steps + 1, states, LEVELS)), np.zeros((CHARGING + 1, steps))
    for row in range(len(given)):
        for k in range(steps):
            terms[row, k] = given[row, k]
    plans, worths = np.zeros((len(sources), steps)), np.zeros((len(stores), steps))
    least = take_turns(
        stores, courses, sources, series, fixed, terms, hours, to_go, plans, worths, start
    )
    if last == 0 or sources[-1, MIN_KW] >= 0:
        return plans

    # Turns stall where the battery holds the net power at zero: a device cannot see that the
    # battery would make room for it. So start again from plans in which the devices trade
    # with the battery, at the mean of what its content has been worth in the plans so far.
    traded, worth = terms.copy(), np.zeros(steps)
    for restart in range(RESTARTS):
        for k in range(steps):
            worth[k] += (worths[last, k] / hours - worth[k]) / (restart + 1)
            low, high = terms[SELL, k], terms[BUY, k]
            if terms[PULL, k] > 0:  # the square then sets the price, and the battery follows it
                traded[PULL, k] = traded[BONUS, k] = 0.0
                traded[BUY, k] = traded[SELL, k] = worth[k] * hours
                continue
            traded[BUY, k] = min(high, max(worth[k] * sources[-1, DRAIN], low))
            traded[SELL, k] = max(low, min(worth[k] * series[-1, GAIN, k], high))
            # A CHP earns the better of its own tariff and what the battery offers.
            bonus = terms[BONUS, k]
            gained = traded[SELL, k] - low
            traded[BONUS, k] = max(bonus - gained, 0.0) if bonus > 0 else bonus * (gained == 0)
            # Beyond the battery's power, the grid's price applies again.
            traded[MAX_NET, k] = -sources[-1, MIN_KW]
            traded[LIMIT, k] = high - traded[BUY, k]
        trial = np.zeros_like(plans)
        take_turns(
            stores[:last],
            courses,
            sources,
            series,
            fixed,
            traded,
            hours,
            to_go,
            trial,
            worths,
            start,
        )
        cost = take_turns(
            stores, courses, sources, series, fixed, terms, hours, to_go, trial, worths, last
        )
        if cost < least:
            least, plans = cost, trial
    return plans


@compiled
def plan_homes(
    first: int,
    stride: int,
    bounds: Ints,
    stores: Floats,
    courses: Floats,
    sources: Floats,
    series: Floats,
    fixed: Floats,
    terms: Floats,
    hours: float,
    power: Floats,
) -> None:
    """Fill `power` for every `stride`-th home. Its stores and sources lie between `bounds`."""
    for home in range(first, len(fixed), stride):
        a, b, c, d = bounds[home, 0], bounds[home + 1, 0], bounds[home, 1], bounds[home + 1, 1]
        if a < b:
            plans = plan_home(
                stores[a:b],
                courses[a:b],
                sources[c:d],
                series[c:d],
                fixed[home],
                terms[home],
                hours,
            )
            for i in range(d - c):
                for k in range(fixed.shape[1]):
                    power[c + i, k] = plans[i, k]
