"""Two stores that share a pump, on a grid of both their levels.

A grid this coarse would blur a penalty over the horizon if each step interpolated. So it moves
with each store's draw: from a point of it, a store that is not served lands on a point again.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feederlab.core.types import Floats, Ints
from feederlab.planning.fast.programme.compiling import (
    compiled,
    entry_point,
    inlined,
    int64,
    uint64,
)
from feederlab.planning.fast.programme.meter import net_cost, set_terms
from feederlab.planning.fast.programme.options import (
    Aims,
    Given,
    add_bends,
    add_ladder,
    arrival,
    end_cost,
    range_of,
)
from feederlab.planning.fast.programme.records import (
    HUGE,
    IMPOSSIBLE_EUR,
    Connections,
    Devices,
    Meter,
    SourceRecord,
    StoreRecord,
    Table,
)
from feederlab.planning.fast.programme.simd import greater, lesser
from feederlab.planning.fast.programme.states import first_state, next_state

SMALLER_CELLS, LARGER_CELLS = 32, 46  # at most, by the stores' capacities
MOST_RUNGS, MOST_REACH, MOST_POWERS = 6, 128, 256


class Axis(NamedTuple):
    """One store's side of the grid."""

    store: StoreRecord
    needs: Table
    pump: SourceRecord
    limits: Table
    cell_kwh: float
    points: int
    reach: int  # the most cells that a step can add
    lowest_kwh: Floats  # by step, the level of the lowest point
    # For the step at hand, by the point that the store would be at without the step's draw:
    next_point: Ints
    penalty_eur: Floats
    leak_cells: Floats


class Tables(NamedTuple):
    """Costs by the points of both axes: `down` the rows, and `across` them."""

    to_go: Floats  # by step and state too
    by_next_state: Floats
    landed: Floats  # with the points within reach
    kept: Floats
    row: Floats
    powers_kw: Floats


def plan_pump(devices: Devices, connection: Connections, meters: Sequence[Meter]) -> Floats:
    """The pump's power by source and step. The `meters` hold what all other sources do."""
    smaller, larger = np.argsort(devices.stores["capacity_kwh"], kind="stable")  # type: ignore[call-overload]
    down, across = _axis(devices, smaller, SMALLER_CELLS), _axis(devices, larger, LARGER_CELLS)
    states, points = down.pump.min_on + down.pump.min_off, (down.points, across.points)
    if states == 2 and not down.pump.locked:  # one then serves for on and off
        states = 1
    tables = Tables(
        to_go=np.empty((len(meters) + 1, states, *points)),
        by_next_state=np.empty((states, *points)),
        landed=np.empty((len(down.next_point), len(across.next_point))),
        kept=np.empty(points),
        row=np.empty(across.points),
        powers_kw=np.empty(MOST_POWERS),
    )
    power_kw = np.zeros((len(devices.sources), len(meters)))
    _plan((down, across), connection, meters, tables, power_kw)
    return power_kw


def _axis(devices: Devices, row: int, cells: int) -> Axis:
    """Where it can, a step at full power fills whole cells."""
    store, needs = devices.stores.view(np.recarray)[row], devices.store_steps[row]  # type: ignore[attr-defined]
    pump, limits = devices.sources.view(np.recarray)[store.main], devices.source_steps[store.main]  # type: ignore[attr-defined]
    full_kwh, cell_kwh = limits["gain_kwh_per_kw"] * limits["max_kw"], store.capacity_kwh / cells
    if cell_kwh < (usual_kwh := full_kwh.mean()) < store.capacity_kwh / 8 + cell_kwh:
        cell_kwh = usual_kwh / math.floor(usual_kwh / cell_kwh)
    level_kwh = store.level_kwh - np.append(0.0, needs["draw_kwh"].cumsum())
    points = math.ceil(store.capacity_kwh / cell_kwh) + 2
    reach = min(int(full_kwh.max() / cell_kwh), MOST_REACH) + 1
    lowest_kwh = level_kwh - np.ceil(level_kwh / cell_kwh) * cell_kwh
    landings = np.empty(points + reach + 1, np.int64), np.empty(points + reach + 1)
    return Axis(
        store, needs, pump, limits, cell_kwh, points, reach, lowest_kwh, *landings, np.empty(points)
    )


@compiled
def _powers(axis: Axis, meter: Meter, k: int, above_kwh: float, rungs: int, out: Floats) -> int:
    """Fill `out` with the powers worth trying for a store that is so far above its lowest point."""
    given = Given(meter.net_kw, meter.generated_kw, above_kwh, 0.0)
    span = range_of(axis.pump, axis.limits[k], given)
    if span.high_kw < span.low_kw:
        return 0
    count = add_bends(meter, 1.0, span, given, axis.cell_kwh, out, int64(0))
    cells = (span.high_kw - span.low_kw) * span.gain_kwh_per_kw / axis.cell_kwh
    stride = max(math.ceil(lesser(cells, MOST_REACH) / rungs), 1)
    aims = Aims(axis.cell_kwh, int64(0), int64(MOST_REACH - 1), stride, stride, HUGE)
    return add_ladder(span, 0.0, above_kwh, aims, stride, out, count)[1]


@compiled
def _bill(meter: Meter, power_kw: float) -> float:
    net_kw = meter.net_kw + power_kw
    cost = net_cost(meter, net_kw, meter.generated_kw, meter.charging_kw, meter.supplying_kw)
    return float(meter.hours * cost)


@compiled
def _prepare(axis: Axis, k: int) -> None:
    first_kwh, cell = axis.lowest_kwh[k] - axis.needs[k].draw_kwh, axis.cell_kwh
    moved = round((first_kwh - axis.lowest_kwh[k + 1]) / cell)
    for u in range(len(axis.next_point)):
        axis.next_point[u] = min(max(u + moved, 0), axis.points - 1)
        axis.penalty_eur[u] = arrival(axis.store, axis.needs[k].reserve_kwh, first_kwh + u * cell)[
            1
        ]
    for i in range(axis.points):
        axis.leak_cells[i] = (1 - axis.store.retention) * greater(
            axis.lowest_kwh[k] / cell + i, 0.0
        )


@compiled
def _relax(best: Floats, landed: Floats, is_across: bool, shift: float, cost: float) -> None:
    """`best` becomes the cost of filling one store by `shift` cells, where that is less."""
    whole = int(shift + 1e-9)
    part, one = greater(shift - whole, 0.0), uint64(1)
    down, right = (uint64(0), uint64(whole)) if is_across else (uint64(whole), uint64(0))
    for i in range(uint64(best.shape[0])):
        near, far, row = landed[i + down], landed[i + down + one], best[i]
        if is_across:
            for j in range(uint64(best.shape[1])):
                here = near[j + right]
                row[j] = lesser(row[j], cost + here + part * (near[j + right + one] - here))
        else:
            for j in range(uint64(best.shape[1])):
                row[j] = lesser(row[j], cost + near[j] + part * (far[j] - near[j]))


@compiled
def _leak(kept: Floats, down: Floats, across: Floats, row: Floats, out: Floats) -> None:
    """From the cost after standing losses to that before. They are in cells, by axis."""
    for i in range(kept.shape[0]):
        whole = int(down[i])
        here, below, part = kept[max(i - whole, 0)], kept[max(i - whole - 1, 0)], down[i] - whole
        for j in range(uint64(len(row))):
            row[j] = here[j] + part * (below[j] - here[j])
        if across[-1] < 1:
            out[i, 0] = row[0]
            for j in range(uint64(1), uint64(len(row))):
                out[i, j] = row[j] + across[j] * (row[j - uint64(1)] - row[j])
            continue
        for j in range(len(row)):
            whole = int(across[j])
            upper, lower = row[max(j - whole, 0)], row[max(j - whole - 1, 0)]
            out[i, j] = upper + (across[j] - whole) * (lower - upper)


@inlined
def _after(pump: SourceRecord, k: int, state: int, on: bool, states: int) -> int:
    return next_state(pump, k, state, on) if states > 1 else 0


@compiled
def _backward(
    axes: tuple[Axis, Axis], end_eur_per_kwh: float, meters: Sequence[Meter], tables: Tables
) -> None:
    (down, across), (to_go, best, landed, kept, _, powers) = axes, tables
    steps, states, pump = len(meters), len(best), down.pump
    for i in range(down.points):
        for j in range(across.points):
            cost = end_cost(down.store, end_eur_per_kwh, down.lowest_kwh[steps] + i * down.cell_kwh)
            cost += end_cost(
                across.store, end_eur_per_kwh, across.lowest_kwh[steps] + j * across.cell_kwh
            )
            for state in range(states):
                to_go[steps, state, i, j] = cost
    for k in range(steps - 1, 0, -1):
        meter = meters[k]
        for axis in axes:
            _prepare(axis, k)
        for state in range(states):  # the one that the step leads to
            for u in range(landed.shape[0]):
                later, penalty = to_go[k + 1, state, down.next_point[u]], down.penalty_eur[u]
                for v in range(uint64(landed.shape[1])):
                    landed[u, v] = (
                        later[uint64(across.next_point[v])] + penalty + across.penalty_eur[v]
                    )
            on = state < pump.min_on
            resting_eur = _bill(meter, 0.0) + (IMPOSSIBLE_EUR if on and states > 1 else 0.0)
            for i in range(uint64(down.points)):
                for j in range(uint64(across.points)):
                    best[state, i, j] = landed[i, j] + resting_eur
            for side in range(len(axes) if on else 0):
                axis = axes[side]
                for j in range(_powers(axis, meter, k, 0.0, int64(MOST_RUNGS), powers)):
                    cells = powers[j] * axis.limits[k].gain_kwh_per_kw / axis.cell_kwh
                    shift = lesser(cells, axis.reach - 1e-6)
                    _relax(best[state], landed, side == 1, shift, _bill(meter, powers[j]))
        for state in range(states):
            staying = _after(pump, k, state, state < pump.min_on, states)
            switched = _after(pump, k, state, state >= pump.min_on, states)
            one, other = best[staying], best[switched if switched >= 0 else staying]
            for i in range(uint64(down.points)):
                for j in range(uint64(across.points)):
                    kept[i, j] = lesser(one[i, j], other[i, j])
            _leak(kept, down.leak_cells, across.leak_cells, tables.row, to_go[k, state])


@compiled
def _step(axis: Axis, k: int, level_kwh: float, power_kw: float) -> tuple[float, float, float]:
    """The level that a store reaches, its place on the axis, and the penalties."""
    needs = axis.needs[k]
    free_kwh = axis.store.retention * level_kwh - needs.draw_kwh
    free_kwh += power_kw * axis.limits[k].gain_kwh_per_kw
    reached_kwh, penalty = arrival(axis.store, needs.reserve_kwh, free_kwh)
    return reached_kwh, (reached_kwh - axis.lowest_kwh[k + 1]) / axis.cell_kwh, penalty


@inlined
def _read(table: Floats, down: float, right: float) -> float:
    i, j = min(int(down), table.shape[0] - 2), min(int(right), table.shape[1] - 2)
    upper = table[i, j] + (right - j) * (table[i, j + 1] - table[i, j])
    lower = table[i + 1, j] + (right - j) * (table[i + 1, j + 1] - table[i + 1, j])
    return float(upper + (down - i) * (lower - upper))


@entry_point
def _plan(
    axes: tuple[Axis, Axis],
    connection: Connections,
    meters: Sequence[Meter],
    tables: Tables,
    out: Floats,
) -> None:
    (down, across), powers, states = axes, tables.powers_kw, len(tables.by_next_state)
    set_terms(meters, connection, int64(0))
    _backward(axes, connection.end_eur_per_kwh[0], meters, tables)
    levels_kwh, state = (down.store.level_kwh, across.store.level_kwh), first_state(down.pump)
    for k in range(len(meters)):
        lowest, taken = HUGE, (0.0, 0.0, state, levels_kwh)
        for side in range(-1, len(axes)):  # the one that is served, if any
            after, count, powers[0] = _after(down.pump, k, state, side >= 0, states), 1, 0.0
            unable_eur = 0.0
            if side >= 0:
                axis = axes[side]
                limits, needs = axis.limits[k], axis.needs[k]
                idle_kwh = axis.store.retention * levels_kwh[side] - needs.draw_kwh
                count = _powers(
                    axis, meters[k], k, idle_kwh - axis.lowest_kwh[k + 1], int64(64), powers
                )
                if count:
                    for kwh in (needs.reserve_kwh, axis.store.capacity_kwh):
                        power_kw = (kwh - idle_kwh) / greater(limits.gain_kwh_per_kw, 1e-9)
                        powers[count] = lesser(greater(power_kw, limits.min_kw), limits.max_kw)
                        count += 1
                else:
                    count, unable_eur = 1, IMPOSSIBLE_EUR
            for j in range(count if after >= 0 else 0):
                down_kw, across_kw = (0.0, powers[j]) if side == 1 else (powers[j], 0.0)
                down_kwh, i, down_eur = _step(down, k, levels_kwh[0], down_kw)
                across_kwh, u, across_eur = _step(across, k, levels_kwh[1], across_kw)
                cost = _bill(meters[k], powers[j]) + down_eur + across_eur + unable_eur
                cost += _read(tables.to_go[k + 1, after], i, u)
                if cost < lowest - 1e-11:
                    lowest, taken = cost, (down_kw, across_kw, after, (down_kwh, across_kwh))
        out[down.store.main, k], out[across.store.main, k], state, levels_kwh = taken
