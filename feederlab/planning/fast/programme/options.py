"""What a store's sources could do in one step, and what each option costs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feederlab.core.types import Floats
from feederlab.devices.stores import MISSED_END_EUR_PER_KWH
from feederlab.planning.fast.programme.compiling import compiled, inlined, int64, uint64
from feederlab.planning.fast.programme.meter import net_cost
from feederlab.planning.fast.programme.records import (
    HUGE,
    IMPOSSIBLE_EUR,
    LEVELS,
    MOST_OPTIONS,
    Meter,
    Options,
    SourceRecord,
    SourceStep,
    StoreRecord,
    Table,
)
from feederlab.planning.fast.programme.simd import DOUBLES, Vector, greater, lesser, load, put
from feederlab.planning.problem import NO_LIMIT_KW

NEAR_TARGET = (-0.3, 0.0, 0.3)  # cells
LEAST_GAIN = 1e-9
BETWEEN_EUR_PER_KWH = 1e7  # for a power between 0 and the least, by its distance from the nearer
BY_LEVEL = MOST_OPTIONS - LEVELS  # where options that end on the level 0 wait to be listed
COUNTING = np.arange(float(DOUBLES))


class Given(NamedTuple):
    """What holds in a step before the source that is varied does anything."""

    net_kw: float
    generated_kw: float
    level_kwh: float  # at the step's end
    cost_eur: float


class Range(NamedTuple):
    """The powers that a source may take in a step, what a kW adds to the store, and its adder."""

    low_kw: float
    high_kw: float
    gain_kwh_per_kw: float
    adder_eur_per_kwh: float


class Aims(NamedTuple):
    """The levels worth ending a step at: whole cells from `lowest` to `highest`, and one more."""

    cell_kwh: float
    lowest: int
    highest: int
    main_stride: int  # in cells
    backup_stride: int
    also_kwh: float


@inlined
def end_cost(store: StoreRecord, end_eur_per_kwh: float, kwh: float) -> float:
    missed = greater(greater(store.end_low_kwh - kwh, kwh - store.end_high_kwh), 0.0)
    worth = end_eur_per_kwh * store.saves_kwh_per_kwh + store.saves_eur_per_kwh
    return float(MISSED_END_EUR_PER_KWH * missed - worth * kwh)


@inlined
def arrival(store: StoreRecord, reserve_kwh: float, free_kwh: Vector) -> tuple[Vector, Vector]:
    """The level that the store really reaches instead of `free_kwh`, and the penalties."""
    level = lesser(greater(free_kwh, 0.0), store.capacity_kwh)
    cost = store.unmet_eur_per_kwh * greater(level - free_kwh, 0.0)
    cost += store.spill_eur_per_kwh * greater(free_kwh - level, 0.0)
    return level, cost + store.short_eur_per_kwh * greater(reserve_kwh - level, 0.0)


@inlined
def own_eur_per_hour(source: SourceRecord, adder: float, k: int, power_kw: Vector) -> Vector:
    delay = source.delay_eur_per_kwh if k else 0.0
    cost = (source.fuel_eur_per_kwh + adder) * power_kw + delay * greater(power_kw, 0.0 - power_kw)
    if source.wear_eur_per_kwh:
        cost += source.wear_eur_per_kwh * greater(0.0 - power_kw, 0.0)
    if source.min_fill_kw:
        cost += BETWEEN_EUR_PER_KWH * greater(lesser(power_kw, source.min_fill_kw - power_kw), 0.0)
    return cost


@inlined
def running(
    given: Given, source: SourceRecord, gain: float, adder: float, kw: float, k: int, hours: float
) -> Given:
    """What is given once this source's power is."""
    return Given(
        given.net_kw + source.sign * kw,
        given.generated_kw + greater(-source.sign, 0.0) * kw,
        given.level_kwh + kw * (gain if kw > 0 else source.drain_kwh_per_kw),
        given.cost_eur + hours * own_eur_per_hour(source, adder, k, kw),
    )


@inlined
def range_of(source: SourceRecord, limits: SourceStep, given: Given) -> Range:
    low_kw, high_kw = limits.min_kw, limits.max_kw
    if source.surplus_only:
        high_kw = lesser(high_kw, greater(-given.net_kw, 0.0))
    if source.home_only:
        low_kw = greater(low_kw, lesser(-given.net_kw, 0.0))
    gain = greater(limits.gain_kwh_per_kw, LEAST_GAIN)
    return Range(low_kw, high_kw, gain, limits.adder_eur_per_kwh)


@inlined
def _add_within(power_kw: float, span: Range, out: Floats, count: int) -> int:
    out[uint64(count)] = power_kw
    return count + ((span.low_kw < power_kw) & (power_kw < span.high_kw))


@inlined
def add_bends(
    meter: Meter, sign: float, span: Range, given: Given, cell_kwh: float, out: Floats, count: int
) -> int:
    """Add a source's limits, and the powers at which the step's cost bends. Returns the count."""
    count = _add_within(0.0, span, out, count)
    if sign:
        bonus, net_kw = meter.chp_bonus_eur_per_kwh, given.net_kw
        paid_less_kw = -given.generated_kw if bonus > 0 else -meter.pv_kw if bonus else NO_LIMIT_KW
        count = _add_within(-sign * net_kw, span, out, count)
        if not meter.is_plain:
            for bend_kw in (meter.min_net_kw, meter.max_net_kw, paid_less_kw):
                count = _add_within(sign * (bend_kw - net_kw), span, out, count)
        if meter.curtailable_kw:
            for bend_kw in (0.0, meter.min_net_kw):
                power_kw = sign * (bend_kw - meter.curtailable_kw - net_kw)
                count = _add_within(power_kw, span, out, count)
        if meter.pull_eur_per_kw2h > 0:  # in a negotiation the best power is near the target
            cell_kw = cell_kwh / span.gain_kwh_per_kw
            for cells in NEAR_TARGET:
                power_kw = sign * (meter.target_kw - net_kw) + cells * cell_kw
                count = _add_within(power_kw, span, out, count)
    out[uint64(count)], out[uint64(count + 1)] = span.low_kw, span.high_kw
    return count + (2 if span.low_kw < span.high_kw else 1)


@inlined
def add_ladder(
    span: Range, drain: float, level_kwh: float, aims: Aims, stride: int, out: Floats, count: int
) -> tuple[int, int]:
    """Add the powers that take the store to the one more level aimed at, and to whole cells.

    Returns where the latter begin, which need no interpolation, and the count.
    """
    low_kw, high_kw, gain, _ = span
    if low_kw >= high_kw:
        return count, count
    up, down, per_kwh = 1 / gain, 1 / (drain if low_kw < 0 else gain), 1 / aims.cell_kwh
    lacking_kwh = aims.also_kwh - level_kwh
    count = _add_within(lacking_kwh * (up if lacking_kwh > 0 else down), span, out, count)
    first = math.ceil((level_kwh + low_kw * (drain if low_kw < 0 else gain)) * per_kwh)
    last = math.floor((level_kwh + high_kw * gain) * per_kwh)
    if last - first < 4:  # the source is small for its store
        for quarter in range(1, 4):
            count = _add_within(low_kw + (high_kw - low_kw) * quarter / 4, span, out, count)
    first, last = max(first, aims.lowest), min(last, aims.highest)
    rungs = last - first + 1
    if stride > 1:
        first = math.ceil(first / stride) * stride
        rungs = math.floor((last - first) / stride) + 1
    for j in range(0, rungs, DOUBLES):
        kwh = (first + stride * (load(COUNTING, 0) + j)) * aims.cell_kwh - level_kwh
        put(out, count + j, greater(kwh, 0.0) * up + lesser(kwh, 0.0) * down)
    return count, count + max(rungs, 0)


@compiled
def price(
    options: Options,
    first: int,
    stop: int,
    source: SourceRecord,
    span: Range,
    given: Given,
    meter: Meter,
    k: int,
) -> None:
    """From the power of these options, find their level and their cost above doing nothing."""
    powers, makes = options.power_kw, greater(-source.sign, 0.0)
    gain, adder = span.gain_kwh_per_kw, span.adder_eur_per_kwh
    put(powers, stop, 0.0 * load(COUNTING, 0) + powers[uint64(first)])  # fills the last vector
    for j in range(first, stop, DOUBLES):
        kw = load(powers, j)
        filling_kw = greater(kw, 0.0)
        cost = net_cost(
            meter,
            given.net_kw + source.sign * kw,
            given.generated_kw + makes * kw,
            meter.charging_kw + source.surplus_only * filling_kw,
            meter.supplying_kw + source.home_only * (filling_kw - kw),
        )
        cost += own_eur_per_hour(source, adder, k, kw) - meter.eur_per_hour
        put(options.cost_eur, j, given.cost_eur + meter.hours * cost)
        change_kwh = gain * filling_kw + source.drain_kwh_per_kw * (kw - filling_kw)
        put(options.level_kwh, j, given.level_kwh + change_kwh)


@compiled
def _vary(
    options: Options,
    first: int,
    source: SourceRecord,
    span: Range,
    given: Given,
    meter: Meter,
    k: int,
    aims: Aims,
    stride: int,
) -> int:
    """Add the options in which only this source's power varies. Returns the count."""
    powers, drain = options.power_kw, greater(source.drain_kwh_per_kw, LEAST_GAIN)
    stop = add_bends(meter, source.sign, span, given, aims.cell_kwh, powers, first)
    if source.min_fill_kw:
        stop = _add_within(source.min_fill_kw, span, powers, stop)
    options.first_on_grid, stop = add_ladder(
        span, drain, given.level_kwh, aims, stride, powers, stop
    )
    price(options, first, stop, source, span, given, meter, k)
    return stop


@inlined
def fill_options(
    options: Options,
    store: StoreRecord,
    sources: Sequence[SourceRecord],
    source_steps: Table,
    on: bool,
    span: Range,
    given: Given,
    meter: Meter,
    k: int,
    aims: Aims,
) -> int:
    """Find the options while the main source is off, or on within `span`. Returns their count."""
    if on and span.high_kw < span.low_kw:
        on, given = False, Given(given.net_kw, given.generated_kw, given.level_kwh, IMPOSSIBLE_EUR)
    if not on:
        span = Range(0.0, 0.0, span.gain_kwh_per_kw, 0.0)
    if store.backups:
        return _with_backups(options, store, sources, source_steps, span, given, meter, k, aims)
    main, none = sources[store.main], int64(0)
    if on or store.has_stepped:
        return _vary(options, none, main, span, given, meter, k, aims, aims.main_stride)
    zero = 0.0 * load(COUNTING, 0)
    options.first_on_grid = 1
    put(options.power_kw, none, zero)
    put(options.level_kwh, none, zero + given.level_kwh)
    put(options.cost_eur, none, zero + given.cost_eur)
    return 1


@compiled
def _with_backups(
    options: Options,
    store: StoreRecord,
    sources: Sequence[SourceRecord],
    source_steps: Table,
    span: Range,
    before: Given,
    meter: Meter,
    k: int,
    aims: Aims,
) -> int:
    """One source varies. The main one is otherwise at a bend, and a backup off or at full power."""
    main, bends_kw, count = sources[store.main], options.main_bends_kw, int64(0)
    for place in range(uint64(BY_LEVEL + aims.lowest), uint64(BY_LEVEL + aims.highest + 1)):
        options.cost_eur[place] = HUGE
    for at_full in range(1 << store.backups):
        given, usable = before, 0
        for backup in range(store.backups):
            row = store.first_backup + backup
            limits = source_steps[row, k]
            usable |= (limits.max_kw > 0 and limits.max_kw >= limits.min_kw) << backup
            kw = (at_full >> backup & 1) * limits.max_kw
            gain, adder = limits.gain_kwh_per_kw, limits.adder_eur_per_kwh
            given = running(given, sources[row], gain, adder, kw, k, meter.hours)
        if at_full & ~usable:
            continue
        stop = _vary(options, count, main, span, given, meter, k, aims, aims.main_stride)
        count = _keep_cheapest(options, count, stop, store.main, 0.0, at_full, aims.cell_kwh)
        bends = add_bends(meter, main.sign, span, given, aims.cell_kwh, bends_kw, int64(0))
        for backup in range(store.backups):
            if not (usable & ~at_full) >> backup & 1:
                continue
            row, known = store.first_backup + backup, bends
            source, own = sources[row], range_of(sources[row], source_steps[row, k], given)
            if main.sign and meter.pull_eur_per_kw2h > 0 and not source.sign:
                # Beside a boiler, the main source is best where its heat costs the same.
                saved = source.fuel_eur_per_kwh * span.gain_kwh_per_kw / own.gain_kwh_per_kw
                sold = meter.export_eur_per_kwh + greater(meter.chp_bonus_eur_per_kwh, 0.0)
                for paid in (meter.import_eur_per_kwh, sold):
                    slope = main.sign * (saved - main.fuel_eur_per_kwh) - paid
                    net_kw = meter.target_kw + slope / meter.pull_eur_per_kw2h
                    known = _add_within(main.sign * (net_kw - given.net_kw), span, bends_kw, known)
            for bend in range(known):
                main_kw = bends_kw[bend]
                gain, adder = span.gain_kwh_per_kw, span.adder_eur_per_kwh
                beside = running(given, main, gain, adder, main_kw, k, meter.hours)
                stop = _vary(
                    options, count, source, own, beside, meter, k, aims, aims.backup_stride
                )
                count = _keep_cheapest(options, count, stop, row, main_kw, at_full, aims.cell_kwh)
    options.first_on_grid = count
    for place in range(uint64(BY_LEVEL + aims.lowest), uint64(BY_LEVEL + aims.highest + 1)):
        if options.cost_eur[place] < HUGE:
            described = options.varied[place], options.main_kw[place], options.at_full[place]
            _move(options, place, count, *described)
            count += 1
    put(options.level_kwh, count, 0.0 * load(COUNTING, 0))  # fills the last vector
    return int(count)


@inlined
def _move(options: Options, j: int, place: int, varied: int, main_kw: float, at_full: int) -> None:
    old, new = uint64(j), uint64(place)
    options.power_kw[new], options.cost_eur[new] = options.power_kw[old], options.cost_eur[old]
    options.level_kwh[new], options.varied[new] = options.level_kwh[old], varied
    options.main_kw[new], options.at_full[new] = main_kw, at_full


@compiled
def _keep_cheapest(
    options: Options,
    first: int,
    stop: int,
    varied: int,
    main_kw: float,
    at_full: int,
    cell_kwh: float,
) -> int:
    """Of new options that end on a cell, set the cheapest aside. Returns the others' count."""
    for j in range(first, stop):
        place = j
        if j >= options.first_on_grid:
            place = BY_LEVEL + math.floor(options.level_kwh[j] * (1 / cell_kwh) + 0.5)
        if place == j or options.cost_eur[j] < options.cost_eur[place]:
            _move(options, j, place, varied, main_kw, at_full)
    return options.first_on_grid
