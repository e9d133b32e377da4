"""A `[homes.NAME]` table: a count of like homes, or a row for each from a file."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from feederlab.agents.home.control.controller import ControlSettings
from feederlab.core.errors import InputError, Problem, suggest
from feederlab.core.merging import merged
from feederlab.core.notes import Note, harmless
from feederlab.core.settings import validate
from feederlab.core.types import Json
from feederlab.devices.home import Home
from feederlab.inputs.tariff import Tariff
from feederlab.scenario.homes import draws
from feederlab.scenario.homes.draws import Drawer, DrawnHome, read_members
from feederlab.scenario.homes.roll import ALL, Roll, keys_of_row
from feederlab.scenario.homes.table import Row
from feederlab.scenario.homes.table_headings import PLACES
from feederlab.scenario.homes.usual_sizes import missing_sizes
from feederlab.scenario.methods import validate_method
from feederlab.scenario.text.document import without_removed

MOST_ROW_PROBLEMS = 20
NAME = re.compile(r"[^\x00-\x1f\x7f-\x9f]{1,200}")
NAME_RULE = "is no name. Use 1 to 200 characters, on one line."


class Choice(NamedTuple):
    """A home's control and tariff, and the names of the `[adopters]` that it is among."""

    control: ControlSettings
    tariff: Tariff
    adopters: tuple[str, ...] = ()


@dataclass(frozen=True)
class Group:
    """`table` says who the `members` are, with every default and with the ranges.

    That is before any of them `adopted` other keys.
    """

    name: str
    table: Json
    members: dict[str, DrawnHome]
    control: ControlSettings
    tariff: Tariff
    file: str | None = field(default=None, compare=False)  # the home table that it was read from
    adopted: dict[str, Choice] = field(default_factory=dict)

    def choice_of(self, name: str) -> Choice:
        return self.adopted.get(name) or Choice(self.control, self.tariff)

    @property
    def parts(self) -> list["Group"]:
        """Each kind of adopter and the rest apart, with their own control and tariff."""
        if not self.adopted:
            return [self]
        names: dict[tuple[str, ...], list[str]] = {}
        for name in self.members:
            names.setdefault(self.choice_of(name).adopters, []).append(name)
        return [
            replace(
                self,
                members={name: self.members[name] for name in own},
                control=self.choice_of(own[0]).control,
                tariff=self.choice_of(own[0]).tariff,
                adopted={name: self.adopted[name] for name in own if name in self.adopted},
            )
            for own in names.values()
        ]

    @property
    def key(self) -> str:
        """Under which a scenario describes one of the `parts`."""
        choice = next(iter(self.adopted.values()), None)
        return f"adopters.{choice.adopters[-1]}" if choice else f"homes.{self.name}"

    @property
    def homes(self) -> dict[str, Home]:
        return {name: member.home for name, member in self.members.items()}


def count_of(table: Any) -> int:
    """The number of homes that a table asks for, as far as it can be told without its file."""
    count = table.get("count", 1) if isinstance(table, dict) else 1
    return count if isinstance(count, int) and count >= 0 else 1


def read_group(
    name: str,
    table: Any,
    case: Json,
    drawer: Drawer,
    problems: list[Problem],
    notes: list[Note],
) -> Group | None:
    """`case` holds the valid `control` and `tariff` tables, which the group may override."""
    key, before = f"homes.{name}", len(problems)
    if not NAME.fullmatch(name):
        problems.append(Problem("homes", f"{name[:40]!r} {NAME_RULE}"))
        return None
    if not isinstance(table, dict):
        problems.append(Problem(key, "not a group of homes. Put it under a heading [homes.NAME]."))
        return None
    written_parts, table = table, without_removed(table)
    check_keys(
        table, [*Roll.model_fields, *draws.keys_of(table), "control", "tariff"], key, problems
    )
    if table.get("count") == ALL:  # it has become a number wherever it can
        message = f'"{ALL}" needs a sound network, and may stand in one group only. Give a number.'
        problems.append(Problem(f"{key}.count", message))
        return None
    roll = validate(Roll, {k: v for k, v in table.items() if k in Roll.model_fields}, key, problems)
    choice = read_choice(case, table, key, problems)

    shared = {k: v for k, v in written_parts.items() if k in draws.keys_of(table)}
    if "count" in table and (ways := [way for way in ("file", "rows") if way in table]):
        problems.append(Problem(key, f"has both count and {ways[0]}. Remove one."))
    if "columns" in table and "file" not in table:
        problems.append(Problem(f"{key}.columns", "maps the headings of a table. Add file."))
    if roll and (roll.file is not None or roll.rows is not None):
        filled, found = _from_rows(name, roll, shared, drawer, problems, notes)
    else:
        names = [f"{name}-{number + 1}" for number in range(roll.count if roll else 0)]
        filled, found = read_members(shared, names, key, drawer, problems)
        filled = {"count": len(names), **filled}
    if len(problems) > before or not choice:
        return None
    return Group(name, filled, found, choice.control, choice.tariff, roll.file if roll else None)


def read_choice(inherited: Json, table: Json, key: str, problems: list[Problem]) -> Choice | None:
    """From the valid `control` and `tariff` that are `inherited`, and those of the `table`."""
    own = merged(inherited, {k: v for k, v in table.items() if k in inherited})
    written = table["control"] if isinstance(table.get("control"), dict) else {}
    shared = inherited["control"].keys() - written.keys()
    control = validate_method("control", own["control"], f"{key}.control", shared, problems)
    tariff = validate(Tariff, own["tariff"], f"{key}.tariff", problems)
    if "horizon_hours" in written:
        message = "all homes share one horizon. Set control.horizon_hours instead."
        problems.append(Problem(f"{key}.control.horizon_hours", message))
    return Choice(control, tariff) if control and tariff else None


def check_keys(table: Json, known: list[str], key: str, problems: list[Problem]) -> None:
    for unknown in sorted(table.keys() - known):
        problems.append(Problem(f"{key}.{unknown}", f"unknown key. {suggest(unknown, known)}"))


def completed_row(shared: Json, row: Row, is_of_a_file: bool) -> tuple[Json, Json]:
    """All keys of a row's home, and the usual sizes among them, which a file's row may lack."""
    table = keys_of_row(shared, row)
    usual = missing_sizes(table) if is_of_a_file else {}
    if row.change and "heat" in usual:  # a new pump does not change the house
        before = missing_sizes(keys_of_row(shared, row._replace(change=None)))
        usual["heat"] = {
            key: before.get("heat", {}).get(key, own) for key, own in usual["heat"].items()
        }
    return merged(table, usual), usual


def _from_rows(
    group: str,
    roll: Roll,
    shared: Json,
    drawer: Drawer,
    problems: list[Problem],
    notes: list[Note],
) -> tuple[Json, dict[str, DrawnHome]]:
    """The group's own keys are the defaults of each row."""
    try:
        rows = roll.listed_rows(group, notes)
    except InputError as error:
        problems += error.under(f"homes.{group}.file")
        rows = []
    filled, found, faults = {}, dict[str, DrawnHome](), list[Problem]()
    completed = set[str]()
    for row in rows:
        name, line, own = str(row.name), row.line, list[Problem]()
        if not NAME.fullmatch(name):
            own.append(Problem(".name", f"{name[:40]!r} {NAME_RULE}"))
        elif name in filled:
            own.append(Problem(".name", f"{name!r} is there twice. Rename one."))
        table, usual = completed_row(shared, row, roll.file is not None)
        check_keys(table, draws.keys_of(table), "", own)
        completed |= {f"{part}.{key}" for part, keys in usual.items() for key in keys}
        filled[name], one = read_members(table, [name], "", drawer, own)
        found |= one
        for key, message in ((p.key.lstrip("."), p.message) for p in own):
            if roll.file is None or not line or row.change:
                faults.append(Problem(f"homes.{group}.rows.{name}.{key}".rstrip("."), message))
            else:
                where = f"{Path(roll.file).name}: line {line}"
                faults.append(
                    Problem(f"homes.{group}.file", ": ".join(filter(None, (where, key, message))))
                )
        if len(faults) >= MOST_ROW_PROBLEMS:
            break
    problems += faults
    if len({tuple(str(row.table.get(key)) for key in PLACES) for row in rows}) > 1:
        text = f"all rows of {group} count here; only a portfolio sorts them by grid and station"
        notes.append(harmless(text))
    if completed:
        text = f"rows that give only a device's size get a usual {', '.join(sorted(completed))}"
        notes.append(harmless(text).about(Path(str(roll.file)).name))
    return {"rows": filled}, found
