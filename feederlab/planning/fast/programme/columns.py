"""Stores and sources as the rows of numbers that `layout` describes."""

from collections.abc import Sequence
from operator import is_
from typing import NamedTuple

import numpy as np

from feederlab.core.types import Floats, Ints
from feederlab.devices.stores import GENERATES, UNMET_EUR_PER_KWH, Source, Store, Switching
from feederlab.planning.fast.programme.layout import END

HARD_EUR_PER_KWH = 1e5
NEVER_OFF, NO_BLOCKS, NO_LAG, ANY_END = (1, 0, 0, 0.0), (1, 0, 0.0), (0.0, 0.0, 0.0), (-1e9, 1e9)


def stacked(rows: list[Floats], each: int, steps: int) -> Floats:
    return np.concatenate(rows, dtype=np.float64).reshape(-1, each, steps)


def states_of(switching: Switching) -> tuple[int, int, int, float]:
    """The minimum times, the present state and the cost of a start."""
    min_on, min_off, on, locked, start_eur = switching
    state = min(locked, min_on - 1) if on else min_on + min(locked, min_off - 1)
    return min_on, min_off, state, start_eur


def store_columns(store: Store, end_eur_per_kwh: float) -> tuple[float, ...]:
    hard = store.reversible
    return (
        store.capacity_kwh,
        store.level_kwh,
        store.retention,
        store.end_worth(end_eur_per_kwh),
        HARD_EUR_PER_KWH if hard else UNMET_EUR_PER_KWH,
        HARD_EUR_PER_KWH if hard else store.spill_eur_per_kwh,
        store.short_eur_per_kwh,
        *(store.end_kwh or ANY_END),
    )


def source_columns(source: Source) -> tuple[float, ...]:
    return (
        source.min_kw,
        source.sign,
        source.fuel_eur_per_kwh,
        source.drain_kwh_per_kw,
        source.delay_eur_per_kwh,
        source.surplus_only,
        *(states_of(source.switching) if source.switching else NEVER_OFF),
        *(source.blocks or NO_BLOCKS),
        *(source.lag or NO_LAG),
    )


class Packed(NamedTuple):
    """A fleet's stores. `rows` gives each home's sources, in the order of its problem."""

    by_home: Sequence[tuple[Store, ...]]
    bounds: Ints
    stores: Floats
    saves_kwh_per_kwh: Floats
    courses: Floats
    sources: Floats
    series: Floats
    rows: list[list[int]]

    def stores_at(self, end_eur_per_kwh: Sequence[float]) -> Floats:
        """`stores`, given what electricity is worth to each home at the horizon's end."""
        stores, prices = self.stores.copy(), np.repeat(end_eur_per_kwh, np.diff(self.bounds[:, 0]))
        stores[:, END] += prices * self.saves_kwh_per_kwh
        return stores


_latest: Packed | None = None


def packed(by_home: Sequence[tuple[Store, ...]]) -> Packed:
    """The rounds of a step bring the same stores again, so the latest result is kept."""
    global _latest
    known = _latest
    if not (known and len(known.by_home) == len(by_home) and all(map(is_, known.by_home, by_home))):
        known = _latest = _pack(by_home)
    return known


def _pack(by_home: Sequence[tuple[Store, ...]]) -> Packed:
    stores: list[tuple[float, ...]] = []
    sources: list[Source] = []
    bounds, rows = [(0, 0)], []
    for own in by_home:
        for store in own:
            ordered, held = _in_roles(store)
            roles = len(sources) - bounds[-1][1], len(ordered) - 1 - held, held
            stores.append((*store_columns(store, 0.0), *roles))
            sources += ordered
        row_of = {sources[row].name: row for row in range(bounds[-1][1], len(sources))}
        rows.append([row_of[source.name] for store in own for source in store.sources])
        bounds.append((len(stores), len(sources)))
    every, steps = [store for own in by_home for store in own], len(sources[0].max_kw)
    return Packed(
        by_home,
        np.array(bounds, np.int64),
        np.array(stores, np.float64),
        np.array([store.saves_kwh_per_kwh for store in every], np.float64),
        stacked([row for s in every for row in (s.draw_kwh, s.reserve_kwh)], 2, steps),
        np.array(list(map(source_columns, sources)), np.float64),
        stacked([row for s in sources for row in (s.max_kw, s.gain_kwh_per_kw)], 2, steps),
        rows,
    )


def _in_roles(store: Store) -> tuple[Sequence[Source], bool]:
    """The lead, the backups and a held source, and whether there is one.

    A CHP is held if it runs in blocks, or if a heat pump leads.
    """
    sources = store.sources
    for place, source in enumerate(sources):
        if source.sign == GENERATES and (place or source.blocks):
            idle = Source("", 0.0, 0 * source.max_kw, source.gain_kwh_per_kw)
            return (*(sources[:place] or [idle]), *sources[place + 1 :], source), True
    return sources, False
