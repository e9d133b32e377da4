"""Homes' problems as the programme's records, and the memory that it works in."""

from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np

from feederlab.core.types import Floats
from feederlab.devices.stores import (
    CONSUMES,
    UNMET_EUR_PER_KWH,
    Blocks,
    Lag,
    Source,
    Store,
    Switching,
    least_kw,
)
from feederlab.planning.fast.fit import require_fit
from feederlab.planning.fast.programme.records import (
    LEVELS,
    STEPPED_POWERS,
    Connections,
    Devices,
    HomeRecord,
    Meter,
    Options,
    Singles,
    SourceRecord,
    SourceStep,
    StoreRecord,
    StoreStep,
    Workspace,
    dtype_of,
)
from feederlab.planning.fast.programme.simd import SINGLES
from feederlab.planning.fast.roles import roles_of
from feederlab.planning.problem import HomeProblem, Terms, level

HARD_EUR_PER_KWH = 1e5
LEAST_CAPACITY_KWH = 1e-6
CACHE_LINE_BYTES = 64
NEVER_OFF, NO_BLOCKS, NO_LAG = Switching(min_off=0, on=True), Blocks(1), Lag(0.0, 0.0, 0.0)
ANY_END_KWH = -1e9, 1e9


class PackedFleet(NamedTuple):
    """`rows` says where each home's sources lie, by name and in the order of its problem.

    `places` has those of the `kept` homes' stores, by their `id`.
    """

    kept: Sequence[tuple[Store, ...]]
    places: dict[int, int]
    homes: Sequence[HomeRecord]
    devices: Devices
    rows: list[dict[str, int]]
    most_states: int


_latest: PackedFleet | None = None


def packed(stores_by_home: Sequence[tuple[Store, ...]], steps: int) -> PackedFleet:
    """The rounds of a step bring the same stores again, so the latest result is kept."""
    global _latest
    if (known := _latest) and known.devices.store_steps.shape[1] == steps:
        places = [known.places.get(id(own), -1) for own in stores_by_home]
        if min(places) >= 0 and len(set(places)) == len(places):  # each needs rows of its own
            homes: Any = known.homes
            return known._replace(homes=homes[places], rows=[known.rows[at] for at in places])
    known = _latest = pack(stores_by_home, steps)
    return known


def pack(stores_by_home: Sequence[tuple[Store, ...]], steps: int) -> PackedFleet:
    homes, records, rows, most_states = [], [], [], 1
    stores: list[Store] = []
    sources: list[Source] = []
    for own in stores_by_home:
        require_fit(own)
        first_store, first_source = len(stores), len(sources)
        in_turn = [store for store in own if store.sources]
        for store in sorted(in_turn, key=_turn) if len(in_turn) > 1 else in_turn:
            record, states = _add_store(store, sources)
            stores.append(store)
            records.append(record)
            most_states = max(most_states, states)
        first_battery = len(stores) - sum(map(_is_battery, in_turn))
        is_restricted = any(source.is_restricted for source in sources[first_source:])
        store_rows, source_rows = (
            (first_store, first_battery, len(stores)),
            (first_source, len(sources)),
        )
        homes.append(HomeRecord(*store_rows, *source_rows, is_restricted))
        row_of = {sources[row].name: row for row in range(first_source, len(sources))}
        rows.append({s.name: row_of[s.name] for store in own for s in store.sources})
    store_steps = np.empty((len(stores), steps), dtype_of(StoreStep))
    store_steps["draw_kwh"] = _stacked([store.draw_kwh for store in stores], steps)
    store_steps["reserve_kwh"] = _stacked([store.reserve_kwh for store in stores], steps)
    source_steps = np.empty((len(sources), steps), dtype_of(SourceStep))
    source_steps["max_kw"] = max_kw = _stacked([source.max_kw for source in sources], steps)
    source_steps["min_kw"] = least_kw(np.array([s.min_kw for s in sources])[:, None], max_kw)
    source_steps["adder_eur_per_kwh"] = 0.0
    for row, source in enumerate(sources):
        if source.adder_eur_per_kwh is not None:
            source_steps["adder_eur_per_kwh"][row] = source.adder_eur_per_kwh
        if source.max_back_kw is not None:
            source_steps["min_kw"][row] = source.least_kw
    source_steps["gain_kwh_per_kw"] = _stacked([s.gain_kwh_per_kw for s in sources], steps)
    source_records = _records(SourceRecord, list(map(_source_record, sources)))
    devices = Devices(_records(StoreRecord, records), store_steps, source_records, source_steps)
    places = {id(own): place for place, own in enumerate(stores_by_home) if own}
    return PackedFleet(
        stores_by_home, places, _records(HomeRecord, homes), devices, rows, most_states
    )


def _is_battery(store: Store) -> bool:
    return any(source.min_kw < 0 and source.sign == CONSUMES for source in store.sources)


def _turn(store: Store) -> tuple[bool, bool, str]:
    """The less a store can adapt, the earlier it plans."""
    return _is_battery(store), not any(source.switching for source in store.sources), store.name


def _add_store(store: Store, sources: list[Source]) -> tuple[StoreRecord, int]:
    """Add its sources to the fleet's. Returns its record, and how many states it has."""
    main, backups, stepped, _ = roles_of(store)
    zero, first = level(0.0, len(store.draw_kwh)), len(sources)
    main = main or Source("", 0.0, zero, zero)
    sources += (main, *backups, stepped) if stepped else (main, *backups)
    stepped_row = len(sources) - 1 if stepped else first
    times = main.switching or NEVER_OFF
    states = times.min_on + times.min_off
    if stepped:
        times = stepped.switching or NEVER_OFF
        states *= STEPPED_POWERS * times.min_on + times.min_off
    # A source that switches hits few levels exactly anyway. Trying half of them costs 0.02 %.
    hard, has_target = store.has_hard_bounds, store.short_eur_per_kwh >= UNMET_EUR_PER_KWH
    end_low_kwh, end_high_kwh = store.end_kwh or ANY_END_KWH
    capacity_kwh = max(store.capacity_kwh, LEAST_CAPACITY_KWH)
    return StoreRecord(
        capacity_kwh=capacity_kwh,
        level_kwh=store.level_kwh,
        retention=store.retention,
        saves_kwh_per_kwh=store.saves_kwh_per_kwh,
        saves_eur_per_kwh=store.saves_eur_per_kwh,
        unmet_eur_per_kwh=HARD_EUR_PER_KWH if hard else UNMET_EUR_PER_KWH,
        spill_eur_per_kwh=HARD_EUR_PER_KWH if hard else store.spill_eur_per_kwh,
        short_eur_per_kwh=store.short_eur_per_kwh,
        end_low_kwh=end_low_kwh,
        end_high_kwh=end_high_kwh,
        first_source=first,
        stop_source=len(sources),
        main=first,
        first_backup=first + 1,
        backups=len(backups),
        has_stepped=stepped is not None,
        stepped=stepped_row,
        lagging=stepped_row if stepped and stepped.lag else first,
        main_stride=2 if main.switching and not has_target else 1,
        cell_kwh=capacity_kwh / (LEVELS - 1),
    ), states


def _source_record(source: Source) -> SourceRecord:
    switching = source.switching or NEVER_OFF
    blocks, lag = source.blocks or NO_BLOCKS, source.lag or NO_LAG
    return SourceRecord(
        sign=source.sign,
        fuel_eur_per_kwh=source.fuel_eur_per_kwh,
        drain_kwh_per_kw=source.drain_kwh_per_kw,
        delay_eur_per_kwh=source.delay_eur_per_kwh,
        wear_eur_per_kwh=source.wear_eur_per_kwh,
        min_fill_kw=source.min_fill_kw,
        surplus_only=source.surplus_only,
        home_only=source.home_only,
        min_on=switching.min_on,
        min_off=switching.min_off,
        on=switching.on,
        locked=switching.locked,
        start_eur=switching.start_eur,
        block_steps=blocks.steps,
        block_left=blocks.left,
        block_kw=blocks.kw,
        lag_old=lag.old,
        lag_new=lag.new,
        waiting_kwh=lag.waiting_kwh,
    )


def _records(kind: type, rows: Sequence[tuple[float, ...]]) -> Any:
    return np.array(rows, dtype_of(kind))


def _stacked(rows: list[Floats], steps: int) -> Floats:
    if rows and all(row is rows[0] for row in rows):  # as most terms of a tariff are
        return np.asarray(rows[0], np.float64).reshape(1, steps).repeat(len(rows), axis=0)
    return np.concatenate(rows or [np.empty(0)], dtype=np.float64).reshape(len(rows), steps)


def connections(problems: Sequence[HomeProblem]) -> Connections:
    steps = len(problems[0].fixed_kw)
    by_term, zero = zip(*(problem.terms for problem in problems), strict=True), level(0.0, steps)
    return Connections(
        float(problems[0].hours),
        Terms(*(_stacked(list(rows), steps) for rows in by_term)),
        _stacked([problem.fixed_kw for problem in problems], steps),
        _stacked([zero if p.curtailable_kw is None else p.curtailable_kw for p in problems], steps),
        np.array([problem.end_eur_per_kwh for problem in problems], np.float64),
    )


def scratch(kind: type, count: int) -> Any:
    """Records that the programme writes before it reads them."""
    return np.empty(count, dtype_of(kind))


def workspace(fleet: PackedFleet, steps: int) -> Workspace:
    states = fleet.most_states
    return Workspace(
        meters=scratch(Meter, steps),
        trading_meters=scratch(Meter, steps),
        mean_worth_eur_per_kwh=np.empty(steps),
        options=scratch(Options, 1),
        to_go=_aligned(steps + 1, states, LEVELS),
        arriving=_aligned(3 * LEVELS + SINGLES),
        by_next_state=_aligned(states, LEVELS),
        by_state=_aligned(states + 1, SINGLES + LEVELS),
        stepped_kw=np.empty((steps, STEPPED_POWERS)),
        reachable=np.empty((steps + 1, states), bool),
    )


def _aligned(*shape: int) -> Singles:
    """A vector that straddles two lines of the processor's cache takes twice as long."""
    memory = np.empty(prod(shape) + CACHE_LINE_BYTES, np.float32)
    first = -memory.ctypes.data % CACHE_LINE_BYTES // memory.itemsize
    return memory[first : first + prod(shape)].reshape(shape)
