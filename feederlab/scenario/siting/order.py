"""The order in which homes choose their connections, which the cases of a study share.

A home that a case lacks still chooses, so those after it get what they get in the other cases.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from feederlab.core.errors import InputError
from feederlab.core.table_file import Reading
from feederlab.core.types import Json
from feederlab.grids.reading.sources import GridSettings
from feederlab.scenario.homes.groups import MOST_HOMES, Roll
from feederlab.scenario.homes.table import read_home_table

# A home that takes a connection by seed, or a household's name with the bus that it asks for.
Turn = str | tuple[str, int | str]


def with_shared_order(common: Sequence[Json], cases: dict[str, Json]) -> dict[str, Json]:
    """The `cases`, with a `grid.placement_order` where their own homes would give another.

    `common` is the scenario without its cases: as its file has it, and with the overrides. Only
    earlier cases on the same grid count, so a further case moves no home of those before it.
    """
    turns_of = _Turns()
    first = _extended([], *map(turns_of, common))
    orders, result = dict[str, list[list[Turn]]](), {}
    for name, tables in cases.items():
        grid, own = tables.get("grid", {}), turns_of(tables)
        result[name] = tables
        if not isinstance(grid, dict) or "placement_order" in grid:
            continue
        source = str(grid.get("source", GridSettings.model_fields["source"].default))
        order = orders[source] = _extended(orders.get(source, first), own)
        turns = [turn for stage in order for turn in stage]
        if turns[: len(own)] != own and source != "none":
            stored = [[t if isinstance(t, str) else list(t) for t in stage] for stage in order]
            result[name] = tables | {"grid": grid | {"placement_order": stored}}
    return result


def _extended(order: list[list[Turn]], *scenarios: list[Turn]) -> list[list[Turn]]:
    """With a further stage for each scenario that brings new homes."""
    for turns in scenarios:
        known = {turn for stage in order for turn in stage}
        if new := [turn for turn in turns if turn not in known]:
            order = [*order, new]
    return order


class _Turns:
    """A scenario's own order. Its mistakes are passed over, since its check reports them."""

    def __init__(self) -> None:
        self._known: dict[str, list[Turn]] = {}

    def __call__(self, tables: Json) -> list[Turn]:
        groups, turns = tables.get("homes"), list[Turn]()
        for name, table in groups.items() if isinstance(groups, dict) else ():
            if isinstance(table, dict) and len(turns) <= MOST_HOMES:
                if (key := repr((name, table))) not in self._known:
                    self._known[key] = list(_turns_of_group(name, table))
                turns += self._known[key]
        return sorted(turns, key=lambda turn: isinstance(turn, str))


def _turns_of_group(group: str, table: Json) -> Iterator[Turn]:
    for number, (name, row) in enumerate(_rows(table), start=1):
        name, bus = name or f"{group}-{number}", row.get("bus", table.get("bus"))
        if bus is None or bus is False:
            yield name
        elif type(bus) in (int, str) and (row.get("household") or table.get("household")):
            yield name, bus


def _rows(table: Json) -> list[tuple[str | None, Any]]:
    with suppress(InputError, ValidationError):
        keys = {k: v for k, v in table.items() if k in Roll.model_fields and v is not False}
        roll = Roll.model_validate(keys)
        if roll.file is not None:
            reading = Reading(sheet=roll.sheet, decimal=roll.decimal)
            rows = read_home_table(Path(roll.file), reading, MOST_HOMES, [])
            return [(row.name, row.table) for row in rows]
        return [(None, {})] * roll.count if roll.rows is None else [*roll.rows.items()]
    return []
