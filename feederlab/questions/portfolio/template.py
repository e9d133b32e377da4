"""What all stations of a portfolio take from the study."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from feederlab.core.errors import InputError, Problem
from feederlab.core.notes import Note
from feederlab.core.settings import validate
from feederlab.core.types import Json
from feederlab.grids.reading.sources import SINGLE_BUS, GridSettings
from feederlab.questions.periods import in_case
from feederlab.questions.portfolio.drawing import Mix
from feederlab.questions.profiles import as_stated
from feederlab.scenario.case import Case
from feederlab.scenario.homes import draws
from feederlab.scenario.homes.groups import completed_row
from feederlab.scenario.homes.roll import ALL, Roll
from feederlab.scenario.homes.table import Row
from feederlab.scenario.homes.table_headings import PLACES
from feederlab.scenario.study import Study

MOST_ROWS = 1_000_000
STAND_IN = {"count": 1, "household": {"kwh_per_year": 1000}}
OF_A_GROUP = ("control", "tariff")
OF_ONE_GRID = ("cables", "splits", "switches")  # they name elements


@dataclass(frozen=True)
class Listed:
    """A home of the study that has a place of its own. `place` has its grid and its station."""

    group: str
    name: str
    table: Json
    place: Json


@dataclass(frozen=True)
class Template:
    """`case` stands for all stations, with a home of each group on the default grid.

    `changes` are the keys of `[grid]` that name a grid's elements.
    """

    case: Case
    tables: Json
    source: str
    changes: Json
    mix: Mix
    listed: list[Listed]
    files: list[Path]
    notes: list[Note]

    @classmethod
    def of(cls, study: Study, names: str | Sequence[str]) -> "Template":
        """Of the named case, or else the first. Raises InputError."""
        names = [names] if isinstance(names, str) else list(names) or study.case_names[:1]
        if names[1:]:
            raise InputError.of("--case", "a portfolio has one case. Run it once for each.")
        if (name := names[0]) not in study.case_names:
            study.cases(name)  # which says what there is
        stated, problems, notes = study.tables_of(name), list[Problem](), list[Note]()
        if stated.get("measured"):
            message = "is of one station, and a portfolio has many. Set measured = false."
            problems.append(Problem("measured", message))
        grid = stated.get("grid", {})
        source = grid.get("source") if isinstance(grid, dict) else None
        own = grid | {"source": SINGLE_BUS} if isinstance(grid, dict) else grid
        settings = validate(GridSettings, own, "grid", problems)
        homes: Json = stated["homes"] if isinstance(stated.get("homes"), dict) else {}
        groups = {group: own for group, own in homes.items() if isinstance(own, dict)}
        counts, listed, files = dict[str, int | str](), list[Listed](), list[Path]()
        for group, table in groups.items():
            if table.keys().isdisjoint({"file", "rows", "bus", "address"}):
                counts[group] = table.get("count", 1)
            else:
                listed += _listed(group, table, problems, notes)
                files += [Path(table["file"])] if isinstance(table.get("file"), str) else []
        if problems or not settings:
            raise InputError(study.source, problems)
        (case,) = _standing_in(study, name, groups, counts).cases(name)
        shared = settings.model_dump(exclude_none=True, exclude={"placement_order"})
        keys = [*OF_ONE_GRID, *["transformer_kva"] * isinstance(settings.transformer_kva, dict)]
        changes = {key: value for key in keys if (value := shared.pop(key))}
        tables: Json = as_stated(case) | {"grid": shared | {"by_station": False}}
        tables["homes"] = {
            group: own if group in counts else {k: v for k, v in own.items() if k in OF_A_GROUP}
            for group, own in tables["homes"].items()
            if group in groups
        }
        source = source or GridSettings.model_fields["source"].default
        mix = Mix(counts, sum(bool(row.table.get("household")) for row in listed))
        return cls(case, tables, str(source), changes, mix, listed, files, notes)


def _standing_in(study: Study, name: str, groups: Json, counts: dict[str, int | str]) -> Study:
    """Whatever grid the study names, and whichever homes it has, its other keys can be checked."""
    tables = {}
    for group, table in groups.items():
        if group not in counts:
            table = STAND_IN | {key: own for key, own in table.items() if key in OF_A_GROUP}
        elif counts[group] == ALL or (type(counts[group]) is int and int(counts[group]) >= 0):
            table = table | {"count": 1}
        tables[group] = table
    without = in_case(study, name, {"grid": False, "homes": False})
    return in_case(
        without, name, {"grid": {"other_loads": "drop"}, "homes": tables or {"a": STAND_IN}}
    )


def _listed(group: str, table: Json, problems: list[Problem], notes: list[Note]) -> list[Listed]:
    keys = {key: own for key, own in table.items() if key in Roll.model_fields and own is not False}
    if not (roll := validate(Roll, keys, f"homes.{group}", problems)):
        return []
    try:
        rows = roll.listed_rows(group, notes, MOST_ROWS)
    except InputError as error:
        problems += error.under(f"homes.{group}.file")
        return []
    if roll.file is None and roll.rows is None:
        rows = [Row(0, f"{group}-{number + 1}", {}) for number in range(roll.count)]
    known = (*Roll.model_fields, *OF_A_GROUP)
    shared = {key: own for key, own in table.items() if key not in known}
    if unknown := sorted(shared.keys() - {*draws.keys_of(table), *PLACES}):
        problems.append(Problem(f"homes.{group}.{unknown[0]}", "unknown key. Remove it."))
    return [
        Listed(
            group,
            str(row.name),
            completed_row(shared, row, roll.file is not None)[0],
            {
                key: str(value)
                for key, value in (shared | row.table | (row.change or {})).items()
                if key in PLACES
            },
        )
        for row in rows
    ]


def check_changes(template: Template, grids: int, source: str) -> None:
    if template.changes and grids > 1:
        message = "names elements of one grid, but there are several. Remove it, or give that grid."
        raise InputError(source, [Problem(f"grid.{key}", message) for key in template.changes])
