"""The backward pass: a store's least cost from each step on, by state and level.

An option shifts all levels alike, so each is tried on a vector of levels at once. Costs are
float32, less a constant for each step that keeps them small. Where heat lags, a level counts
what is still on its way, and the tank's own share of it must stay above zero and the reserve.
"""

from collections.abc import Sequence

import numpy as np

from feederlab.planning.fast.programme.compiling import compiled, inlined, int64, uint64
from feederlab.planning.fast.programme.options import (
    Aims,
    Given,
    end_cost,
    fill_options,
    range_of,
    running,
)
from feederlab.planning.fast.programme.records import (
    HUGE,
    IMPOSSIBLE_EUR,
    LEVELS,
    Devices,
    Meter,
    Options,
    Singles,
    SourceRecord,
    StoreRecord,
    Workspace,
)
from feederlab.planning.fast.programme.simd import (
    DOUBLES,
    SINGLES,
    Vector,
    floor,
    greater,
    least,
    lesser,
    load,
    put,
)
from feederlab.planning.fast.programme.states import begins_block, next_state, slots_of

BACKUP_STRIDE = 3
WHOLE_WITHIN = 1e-6  # cells
EACH_LEVEL = np.arange(LEVELS, dtype=np.float32)
EMPTY = LEVELS  # where the level 0 lies in `Workspace.arriving`
KEPT = SINGLES  # and in a row of `Workspace.by_state`


@inlined
def _place_on_grid(options: Options, count: int, store: StoreRecord) -> tuple[float, float]:
    """Turn levels reached from 0 into shifts. Returns how far they go down and up, in cells."""
    top, per_kwh = LEVELS - 1.0, 1 / store.cell_kwh
    down = up = 0.0 * load(options.level_kwh, 0)
    for j in range(0, count, DOUBLES):
        kwh = load(options.level_kwh, j)
        shift = lesser(greater(kwh * per_kwh, -top), top)
        down, up = lesser(down, shift), lesser(up, 0.0 - shift)
        # Beyond a whole store's width, the penalty is the same for every level.
        beyond = store.unmet_eur_per_kwh * greater(-store.capacity_kwh - kwh, 0.0)
        beyond += store.spill_eur_per_kwh * greater(kwh - store.capacity_kwh, 0.0)
        whole = floor(shift + WHOLE_WITHIN)
        put(options.whole_cells, j, whole + EMPTY)
        put(options.part_of_cell, j, greater(shift - whole, 0.0))
        put(options.grid_cost_eur, j, load(options.cost_eur, j) + beyond)
    return -least(down), -least(up)


@inlined
def _arrive(
    store: StoreRecord,
    reserve_kwh: float,
    waiting_kwh: float,
    reach: tuple[float, float],
    to_go: Singles,
    out: Singles,
) -> None:
    """The cost of ending a step at each level, with its penalties, as far as options reach."""
    cell, (down, up) = store.cell_kwh, reach
    unmet, short = cell * store.unmet_eur_per_kwh, cell * store.short_eur_per_kwh
    for i in range(0, LEVELS, SINGLES):
        lacking = greater((reserve_kwh + waiting_kwh) / cell - load(EACH_LEVEL, i), 0.0)
        put(out, EMPTY + i, load(to_go, i) + short * lacking)
    if waiting_kwh:
        for i in range(min(int(waiting_kwh / cell + 0.999), LEVELS)):
            out[EMPTY + i] += unmet * (waiting_kwh / cell - i)
    empty, full = out[EMPTY], out[uint64(EMPTY + LEVELS - 1)]
    for i in range(0, int(down + 1 - WHOLE_WITHIN / 2), SINGLES):
        put(out, EMPTY - SINGLES - i, empty + unmet * (SINGLES + i - load(EACH_LEVEL, 0)))
    for i in range(0, int(up) + 2, SINGLES):
        put(
            out,
            EMPTY + LEVELS + i,
            full + cell * store.spill_eur_per_kwh * (load(EACH_LEVEL, 0) + (i + 1)),
        )


@inlined
def _between(costs: Singles, place: int, part: float) -> Vector:
    below = load(costs, place)
    return below + part * (load(costs, place + 1) - below)


@inlined
def _best_of(options: Options, count: int, arriving: Singles, out: Singles) -> None:
    """From each level, the least of each option's cost plus that of where it leads."""
    for i in range(0, LEVELS, 2 * SINGLES):  # two vectors fill half of AVX2's registers
        lower = upper = 0.0 * load(EACH_LEVEL, 0) + HUGE
        for j in range(uint64(options.first_on_grid)):
            place, part, cost = (
                i + options.whole_cells[j],
                options.part_of_cell[j],
                options.grid_cost_eur[j],
            )
            lower = lesser(lower, _between(arriving, place, part) + cost)
            upper = lesser(upper, _between(arriving, place + SINGLES, part) + cost)
        for j in range(uint64(options.first_on_grid), uint64(count)):
            place, cost = i + options.whole_cells[j], options.grid_cost_eur[j]
            lower = lesser(lower, load(arriving, place) + cost)
            upper = lesser(upper, load(arriving, place + SINGLES) + cost)
        put(out, i, lower)
        put(out, i + SINGLES, upper)


@inlined
def _leak(store: StoreRecord, kept: Singles, out: Singles) -> None:
    """From the cost after standing losses to that before."""
    leak = 1 - store.retention
    if leak * LEVELS <= 1:  # they take no level further than the next one down
        for i in range(0, LEVELS, SINGLES):
            cost = load(kept, KEPT + i)
            put(out, i, cost + leak * load(EACH_LEVEL, i) * (load(kept, KEPT + i - 1) - cost))
        return
    for i in range(LEVELS):
        whole = int(leak * i)
        here, below = kept[KEPT + i - whole], kept[KEPT + i - whole - 1]
        out[i] = here + (leak * i - whole) * (below - here)


@inlined
def _least_of(costs: Singles) -> float:
    lowest = load(costs, 0)
    for i in range(SINGLES, LEVELS, SINGLES):
        lowest = lesser(lowest, load(costs, i))
    return float(least(lowest))


@inlined
def _steady_waiting(source: SourceRecord, made_kwh: float) -> float:
    return made_kwh * source.lag_new / (1 - source.lag_old) if source.lag_new else 0.0


@compiled
def backward(
    devices: Devices, row: int, end_eur_per_kwh: float, meters: Sequence[Meter], work: Workspace
) -> None:
    """Fill `work.to_go` for the store in this row."""
    store, needs = devices.stores[row], devices.store_steps[row]
    sources, source_steps = devices.sources, devices.source_steps
    main, stepped, options = sources[store.main], sources[store.stepped], work.options[0]
    steps, to_go, best = len(meters), work.to_go, work.by_next_state
    main_states = main.min_on + main.min_off
    stepped_states = stepped.min_on + stepped.min_off if store.has_stepped else 1
    slots = slots_of(stepped, stepped_states)[0] if store.has_stepped else 1
    aims = Aims(
        store.cell_kwh,
        int64(1 - LEVELS),
        int64(LEVELS - 1),
        store.main_stride,
        int64(BACKUP_STRIDE),
        HUGE,
    )
    for state in range(len(work.by_state)):
        work.by_state[state, KEPT - 1] = 0.0  # read, but with a weight of 0
    for state in range(slots * main_states):
        for i in range(LEVELS):
            to_go[steps, state, i] = end_cost(store, end_eur_per_kwh, store.cell_kwh * i)
    usual_kwh, constant = 0.0, 0.0
    for k in range(steps):
        usual_kwh += needs[k].draw_kwh / steps

    for k in range(steps - 1, 0, -1):
        meter, limits, stepped_limits = (
            meters[k],
            source_steps[store.main, k],
            source_steps[store.stepped, k],
        )
        gain = limits.gain_kwh_per_kw
        made_kwh = lesser(greater(usual_kwh, gain * limits.min_kw), gain * limits.max_kw)
        idle = Given(meter.net_kw, meter.generated_kw, -needs[k].draw_kwh, 0.0)
        for after in range(stepped_states):  # the stepped source's state that the step leads to
            if store.has_stepped and not work.reachable[k + 1, after]:
                continue
            first, powers = slots_of(stepped, after) if store.has_stepped else (0, 1)
            for slot in range(first, first + powers):
                given, fixed_eur, stepped_waiting = idle, -constant, 0.0
                if powers > 1:
                    kw, rate = work.stepped_kw[k, slot - first], stepped_limits.gain_kwh_per_kw
                    adder = stepped_limits.adder_eur_per_kwh
                    given = running(idle, stepped, rate, adder, kw, k, meter.hours)
                    stepped_waiting = _steady_waiting(stepped, rate * kw)
                    fixed_eur += IMPOSSIBLE_EUR if kw < stepped_limits.min_kw else 0.0
                span = range_of(main, limits, given)
                for kind in range(2 if main.min_off else 1):
                    on = kind == 0
                    count = fill_options(
                        options, store, sources, source_steps, on, span, given, meter, k, aims
                    )
                    reach = _place_on_grid(options, count, store)
                    waiting_kwh = stepped_waiting + _steady_waiting(main, on * made_kwh)
                    for state in range(
                        0 if on else main.min_on, main.min_on if on else main_states
                    ):
                        later = to_go[k + 1, slot * main_states + state]
                        _arrive(
                            store, needs[k].reserve_kwh, waiting_kwh, reach, later, work.arriving
                        )
                        _best_of(options, count, work.arriving, best[state])
                for state in range(main_states):
                    out = work.by_state[slot * main_states + state]
                    _switch_or_stay(main, k, state, fixed_eur, best, out)
        free = main.min_on if main.min_off else 0  # a state with a choice, and so with a low cost
        if store.has_stepped:
            free += main_states * _choose_stepped(store, stepped, k, main_states, work)
        for state in range(0 if store.has_stepped else main_states):
            _leak(store, work.by_state[state], to_go[k, state])
        constant = _least_of(to_go[k, free])


@inlined
def _switch_or_stay(
    main: SourceRecord,
    k: int,
    state: int,
    fixed_eur: float,
    best: Singles,
    out: Singles,
) -> None:
    """The least cost from a state, given the `best` by the state that the step leads to."""
    was_on = state < main.min_on
    staying, switched = next_state(main, k, state, was_on), next_state(main, k, state, not was_on)
    for i in range(0, LEVELS, SINGLES):
        cost = load(best[staying], i)
        if switched >= 0:
            cost = lesser(cost, load(best[switched], i) + (0.0 if was_on else main.start_eur))
        put(out, KEPT + i, cost + fixed_eur)


@compiled
def _choose_stepped(
    store: StoreRecord, stepped: SourceRecord, k: int, main_states: int, work: Workspace
) -> int:
    """Within a block the stepped source keeps its power. At a block's start it takes the best.

    Returns the last slot that it can be in.
    """
    free, spare, last = begins_block(stepped, k), work.by_state[-1], 0
    for before in range(stepped.min_on + stepped.min_off):
        first, powers = slots_of(stepped, before)
        was_on = before < stepped.min_on
        same = slots_of(stepped, next_state(stepped, k, before, was_on))[0]
        for state in range(main_states if work.reachable[k, before] else 0):
            for i in range(0, LEVELS if free else 0, SINGLES):
                best = 0.0 * load(EACH_LEVEL, 0) + HUGE
                for on in (True, False):
                    after = next_state(stepped, k, before, on)
                    start_eur = stepped.start_eur if on and not was_on else 0.0
                    slot, choices = slots_of(stepped, after)
                    for j in range(choices if after >= 0 else 0):
                        cost = load(work.by_state[(slot + j) * main_states + state], KEPT + i)
                        best = lesser(best, cost + start_eur)
                put(spare, KEPT + i, best)
            for j in range(powers):
                kept = spare if free else work.by_state[(same + j) * main_states + state]
                out = work.to_go[k, (first + j) * main_states + state]
                _leak(store, kept, out)
                last = first + j
    return last
