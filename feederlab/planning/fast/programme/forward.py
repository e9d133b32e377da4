"""The forward pass: the best option in each step, from the store's true level and lag."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from feederlab.core.types import Floats
from feederlab.planning.fast.programme.compiling import compiled, inlined, int64, uint64
from feederlab.planning.fast.programme.meter import has_square, stationary_kw
from feederlab.planning.fast.programme.options import (
    LEAST_GAIN,
    Aims,
    Given,
    Range,
    arrival,
    end_cost,
    fill_options,
    own_eur_per_hour,
    price,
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
    Plans,
    Singles,
    SourceRecord,
    StoreRecord,
    Table,
    Workspace,
)
from feederlab.planning.fast.programme.simd import DOUBLES, floor, greater, lesser, load, put
from feederlab.planning.fast.programme.states import (
    begins_block,
    first_state,
    next_state,
    slots_of,
)

TIE_EUR = 1e-6  # above the rounding of float32. Of options so close, the one found first wins


class Ahead(NamedTuple):
    """What a step's options lead to."""

    to_go: Singles  # by level
    reserve_kwh: float
    waiting_kwh: float  # on its way to the store at the step's end,
    late_kwh_per_kw: float  # and what the main source adds to that


@inlined
def _slope(store: StoreRecord, to_go: Singles, kwh: float) -> float:
    i = uint64(lesser(greater(kwh / store.cell_kwh, 0.0), LEVELS - 2.0))
    return float((to_go[i + uint64(1)] - to_go[i]) / store.cell_kwh)


@inlined
def _main_kw(options: Options, store: StoreRecord, j: int) -> float:
    varied = not store.backups or options.varied[j] == store.main
    return float(options.power_kw[j] if varied else options.main_kw[j])


@compiled
def _cheapest(
    options: Options, first: int, stop: int, store: StoreRecord, ahead: Ahead
) -> tuple[int, float]:
    """The one of these options that costs least from here on, and that cost."""
    main_kw, per_kwh = options.main_kw if store.backups else options.power_kw, 1 / store.cell_kwh
    for j in range(first, stop if store.backups else first):
        main_kw[j] = _main_kw(options, store, j)
    lags = ahead.waiting_kwh or ahead.late_kwh_per_kw
    on_ladder = stop if first or lags or store.backups else options.first_on_grid
    for j in range(first, on_ladder, DOUBLES):
        level, cost = arrival(store, ahead.reserve_kwh, load(options.level_kwh, j))
        kwh = level + ahead.waiting_kwh + ahead.late_kwh_per_kw * load(main_kw, j)
        cells = lesser(kwh, store.capacity_kwh) * per_kwh
        whole = floor(lesser(cells, LEVELS - 2.0))
        cost += store.spill_eur_per_kwh * greater(kwh - store.capacity_kwh, 0.0)
        put(options.whole_cells, j, whole)
        put(options.part_of_cell, j, cells - whole)
        put(options.total_eur, j, load(options.cost_eur, j) + cost)
    best, lowest = first, HUGE
    for j in range(uint64(first), uint64(on_ladder)):
        i = uint64(options.whole_cells[j])
        below, above = ahead.to_go[i], ahead.to_go[i + uint64(1)]
        total = options.total_eur[j] + (below + options.part_of_cell[j] * (above - below))
        best = int64(j) if total + TIE_EUR < lowest else best
        lowest = lesser(lowest, total)
    i = uint64(options.level_kwh[on_ladder] * per_kwh + 0.5) if on_ladder < stop else uint64(0)
    for j in range(uint64(on_ladder), uint64(stop)):  # these end on one level after another
        lacking_kwh = greater(ahead.reserve_kwh - options.level_kwh[j], 0.0)
        total = options.cost_eur[j] + ahead.to_go[i] + store.short_eur_per_kwh * lacking_kwh
        best = int64(j) if total + TIE_EUR < lowest else best
        lowest, i = lesser(lowest, total), i + uint64(1)
    return best, lowest


@inlined
def _add_stationary(
    options: Options,
    count: int,
    near_kw: float,
    store: StoreRecord,
    main: SourceRecord,
    span: Range,
    given: Given,
    meter: Meter,
    k: int,
    ahead: Ahead,
) -> None:
    """With a square, the least cost may lie inside the cell on either side of the best option."""
    for side in range(2):
        kw = near_kw + (1e-6 if side else -1e-6)
        rate = span.gain_kwh_per_kw + ahead.late_kwh_per_kw if kw > 0 else main.drain_kwh_per_kw
        own = rate * _slope(store, ahead.to_go, given.level_kwh + ahead.waiting_kwh + kw * rate)
        own = own / meter.hours + main.fuel_eur_per_kwh + span.adder_eur_per_kwh
        own += math.copysign(main.delay_eur_per_kwh if k else 0.0, kw)
        own -= main.wear_eur_per_kwh if kw < 0 else 0.0
        buys = given.net_kw + main.sign * kw > 0
        paid = meter.import_eur_per_kwh if buys else meter.export_eur_per_kwh
        progression, j = meter.progression_eur_per_kw2h if buys else 0.0, count + side
        if meter.pull_eur_per_kw2h + progression > 0:
            net_kw = stationary_kw(meter, paid + main.sign * own, progression)
            kw = main.sign * (net_kw - given.net_kw)
        options.power_kw[j] = lesser(greater(kw, span.low_kw), span.high_kw)
        options.varied[j], options.at_full[j] = store.main, 0
    price(options, count, count + 2, main, span, given, meter, k)


@inlined
def _prompt(
    span: Range, main: SourceRecord, store: StoreRecord, kept_kwh: float, draw_kwh: float
) -> Range:
    """With only what arrives within the step, and no more than a reversible source can move."""
    low_kw, high_kw, gain, adder = span
    if low_kw < 0:
        room_kwh = greater(store.capacity_kwh - kept_kwh + greater(draw_kwh, 0.0), 0.0)
        low_kw = greater(low_kw, -kept_kwh / greater(main.drain_kwh_per_kw, LEAST_GAIN))
        high_kw = lesser(high_kw, greater(room_kwh / gain, main.min_fill_kw))
    return Range(low_kw, high_kw, greater(gain * (1 - main.lag_new), LEAST_GAIN), adder)


@inlined
def _take(
    options: Options, j: int, store: StoreRecord, source_steps: Table, k: int, out: Floats
) -> None:
    for backup in range(store.backups):
        row = store.first_backup + backup
        full_kw = (options.at_full[j] >> backup & 1) * source_steps[row, k].max_kw
        out[row, k] = options.power_kw[j] if options.varied[j] == row else full_kw
    out[store.main, k] = _main_kw(options, store, j)


@compiled
def forward(
    devices: Devices,
    row: int,
    end_eur_per_kwh: float,
    meters: Sequence[Meter],
    work: Workspace,
    plans: Plans,
) -> float:
    """Write this store's `plans`. Returns its own costs: all but those of the net power."""
    store, needs = devices.stores[row], devices.store_steps[row]
    sources, source_steps, power_kw = devices.sources, devices.source_steps, plans.power_kw
    main, stepped, lagging = sources[store.main], sources[store.stepped], sources[store.lagging]
    options, main_states, none = work.options[0], main.min_on + main.min_off, int64(0)
    level_kwh, waiting_kwh, own_eur = store.level_kwh, lagging.waiting_kwh, 0.0
    main_state, stepped_state, choice = first_state(main), first_state(stepped), 0
    for k in range(len(meters)):
        meter, limits, stepped_limits = (
            meters[k],
            source_steps[store.main, k],
            source_steps[store.stepped, k],
        )
        draw_kwh, reserve_kwh = needs[k].draw_kwh, needs[k].reserve_kwh
        kept_kwh, still_kwh = store.retention * level_kwh, lagging.lag_old * waiting_kwh
        idle_kwh = kept_kwh - draw_kwh + waiting_kwh - still_kwh
        idle = Given(meter.net_kw, meter.generated_kw, idle_kwh, 0.0)
        aims = Aims(
            store.cell_kwh,
            none,
            int64(LEVELS - 1),
            int64(1),
            int64(1),
            reserve_kwh if reserve_kwh else HUGE,
        )
        late = limits.gain_kwh_per_kw * main.lag_new
        lowest, taken = HUGE, (0, 0, 0, 0, 0.0, 0.0, 0.0)
        for stepped_kind in range(2 if store.has_stepped else 1):
            after, slot, first, stop, stepped_on = 0, 0, 0, 1, stepped_kind == 1
            if store.has_stepped:
                after = next_state(stepped, k, stepped_state, stepped_on)
                slot, stop = slots_of(stepped, after)
                if stepped_on and not begins_block(stepped, k):
                    first, stop = choice, choice + 1
            for j in range(first, stop if after >= 0 else first):
                given, stepped_kw, coming_kwh, stepped_start = idle, 0.0, still_kwh, 0.0
                if stepped_on:
                    stepped_kw, rate = work.stepped_kw[k, j], stepped_limits.gain_kwh_per_kw
                    gain, adder = rate * (1 - stepped.lag_new), stepped_limits.adder_eur_per_kwh
                    given = running(idle, stepped, gain, adder, stepped_kw, k, meter.hours)
                    coming_kwh += rate * stepped.lag_new * stepped_kw
                    stepped_start = stepped.start_eur if stepped_state >= stepped.min_on else 0.0
                    stepped_start += IMPOSSIBLE_EUR if stepped_kw < stepped_limits.min_kw else 0.0
                span = _prompt(range_of(main, limits, given), main, store, kept_kwh, draw_kwh)
                for kind in range(2):
                    on = kind == 1
                    state = next_state(main, k, main_state, on)
                    if state < 0:
                        continue
                    place = (slot + j) * main_states + state
                    ahead = Ahead(work.to_go[k + 1, place], reserve_kwh, coming_kwh, late)
                    count = fill_options(
                        options, store, sources, source_steps, on, span, given, meter, k, aims
                    )
                    best, cost = _cheapest(options, none, count, store, ahead)
                    if on and main.sign and has_square(meter) and span.low_kw < span.high_kw:
                        near_kw = _main_kw(options, store, best)
                        _add_stationary(
                            options, count, near_kw, store, main, span, given, meter, k, ahead
                        )
                        other, other_cost = _cheapest(options, count, count + 2, store, ahead)
                        if other_cost < cost:
                            best, cost = other, other_cost
                    starts = stepped_start + (
                        main.start_eur if on and main_state >= main.min_on else 0.0
                    )
                    if cost + starts < lowest - TIE_EUR:
                        power_kw[store.stepped, k] = stepped_kw
                        _take(options, best, store, source_steps, k, power_kw)
                        lowest, then_kwh = (
                            cost + starts,
                            coming_kwh + late * power_kw[store.main, k],
                        )
                        taken = state, after, j, place, starts, options.level_kwh[best], then_kwh
        main_state, stepped_state, choice, place, starts, free_kwh, waiting_kwh = taken
        level_kwh, penalty = arrival(store, reserve_kwh, free_kwh)
        own_eur += penalty + starts
        for source in range(store.first_source, store.stop_source):
            adder, kw = source_steps[source, k].adder_eur_per_kwh, power_kw[source, k]
            own_eur += meter.hours * own_eur_per_hour(sources[source], adder, k, kw)
        plans.worth_eur_per_kwh[row, k] = -_slope(
            store, work.to_go[k + 1, place], level_kwh + waiting_kwh
        )
    return float(own_eur + end_cost(store, end_eur_per_kwh, level_kwh + waiting_kwh))
