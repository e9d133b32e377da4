"""The programme's data: records of NumPy, whose fields these classes name."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple, get_type_hints

import numpy as np
from numpy.typing import NDArray

from feederlab.core.types import Floats
from feederlab.devices import stores
from feederlab.planning.problem import Terms

LEVELS = stores.LEVELS  # a multiple of twice `simd.SINGLES`
MOST_OPTIONS = 5500  # what `roles.MOST_BACKUPS` can give, with room to spare
STEPPED_POWERS = 13
HUGE = 1e30
IMPOSSIBLE_EUR = 1e4  # for running in a step in which a source cannot

Singles = NDArray[np.float32]
Indices = NDArray[np.int32]
Table = Any  # an array of records by store or source, and by step


class HomeRecord(NamedTuple):
    """Where its stores and sources lie among the fleet's, and whether any `is_restricted`."""

    first_store: int
    first_battery: int  # these stores, which take electricity and give it back, follow the others
    stop_store: int
    first_source: int
    stop_source: int
    is_restricted: bool


class StoreRecord(NamedTuple):
    """A `Store`, the rows of its sources by their `Roles`, and the grid of its levels."""

    capacity_kwh: float
    level_kwh: float
    retention: float
    saves_kwh_per_kwh: float
    saves_eur_per_kwh: float
    unmet_eur_per_kwh: float
    spill_eur_per_kwh: float
    short_eur_per_kwh: float
    end_low_kwh: float
    end_high_kwh: float
    first_source: int
    stop_source: int
    main: int
    first_backup: int
    backups: int
    has_stepped: bool
    stepped: int  # this and the next are the main source's row if there is no such source
    lagging: int
    main_stride: int  # the backward pass tries the powers that reach every so many levels
    cell_kwh: float  # from one level to the next


class StoreStep(NamedTuple):
    draw_kwh: float
    reserve_kwh: float


class SourceRecord(NamedTuple):
    """A `Source` with its `Switching`, `Blocks` and `Lag`. If never off, its `min_off` is 0."""

    sign: float
    fuel_eur_per_kwh: float
    drain_kwh_per_kw: float
    delay_eur_per_kwh: float
    wear_eur_per_kwh: float
    min_fill_kw: float
    surplus_only: bool
    home_only: bool
    min_on: int
    min_off: int
    on: bool
    locked: int
    start_eur: float
    block_steps: int
    block_left: int
    block_kw: float
    lag_old: float
    lag_new: float
    waiting_kwh: float


class SourceStep(NamedTuple):
    min_kw: float
    max_kw: float
    gain_kwh_per_kw: float
    adder_eur_per_kwh: float


class Devices(NamedTuple):
    """The stores and sources of many homes."""

    stores: Sequence[StoreRecord]
    store_steps: Table
    sources: Sequence[SourceRecord]
    source_steps: Table


class Connections(NamedTuple):
    """What many homes' problems say beside their stores. Each array has a row for each home."""

    hours: float
    terms: Terms
    fixed_kw: Floats
    curtailable_kw: Floats
    end_eur_per_kwh: Floats


class Meter:
    """A home's connection in one step: its `Terms`, and what flows beside the store in turn."""

    hours: float
    import_eur_per_kwh: float
    export_eur_per_kwh: float
    pull_eur_per_kw2h: float
    target_kw: float
    min_net_kw: float
    max_net_kw: float
    limit_eur_per_kwh: float
    chp_bonus_eur_per_kwh: float
    pv_kw: float
    push_eur_per_kwh: float
    progression_eur_per_kw2h: float
    fixed_kw: float
    curtailable_kw: float  # 0 where curtailing cannot pay
    best_import_kw: float  # the cheapest net power at the price of imports,
    best_export_kw: float  # at that of exports,
    best_bonus_kw: float  # and at that of a CHP's exports
    net_kw: float
    generated_kw: float
    charging_kw: float  # of sources that may only use a surplus
    supplying_kw: float  # of those that may only supply the home
    is_plain: bool  # nothing but prices and squares counts, which is quicker to work out
    eur_per_hour: float  # the cost of `net_kw`


class Options:
    """What a store's sources could do in one step. Each array has an entry for each option."""

    first_on_grid: int  # this one and all after it end on a whole cell
    power_kw: Floats  # of the source that is varied
    level_kwh: Floats  # at the step's end, were the store without bounds
    cost_eur: Floats
    # Only with backups: which source is varied, the main one's power, and the backups at full
    # power as bits. The last array serves to find these options.
    varied: Indices
    main_kw: Floats
    at_full: Indices
    main_bends_kw: Floats
    # Where each option leads on the grid of levels, and at what cost.
    whole_cells: Indices
    part_of_cell: Singles
    grid_cost_eur: Singles
    total_eur: Floats


class Workspace(NamedTuple):
    """One thread's memory. `to_go` is the least cost from then on, by step, state and level."""

    meters: Sequence[Meter]
    trading_meters: Sequence[Meter]
    mean_worth_eur_per_kwh: Floats  # by step, of the content of the battery that is traded with
    options: Sequence[Options]
    to_go: Singles
    arriving: Singles  # by level, with as many again below the lowest and above the highest
    by_next_state: Singles
    by_state: Singles
    stepped_kw: Floats  # by step, the powers that a stepped source may take
    reachable: NDArray[np.bool_]  # by step, the states that it can be in


class Plans(NamedTuple):
    """By source or store, and by step. `worth_eur_per_kwh` is that of one more kWh in store."""

    power_kw: Floats
    worth_eur_per_kwh: Floats


@cache
def dtype_of(kind: type) -> np.dtype[np.void]:
    arrays = {Floats: np.float64, Singles: np.float32, Indices: np.int32}
    fields = [
        (name, arrays[hint], (MOST_OPTIONS,)) if hint in arrays else (name, hint)
        for name, hint in get_type_hints(kind).items()
    ]
    return np.dtype(fields, align=True)
