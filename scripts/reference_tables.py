"""Writes the manual's tables of result columns, indicators and a controller's fields."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from feederlab.agents.manager.terms.envelopes import NeedsSide
from feederlab.devices.device import WEATHER, Device, Variable
from feederlab.devices.home import BUILT_IN, home_columns
from feederlab.devices.snapshots import Conditions, SetPoints, State
from feederlab.planning.outlook import TERMS
from feederlab.results.catalogue import Catalogue
from feederlab.results.catalogue.entries import Column, Indicator, declared

PAGES = [Path(__file__).parents[1] / f"docs/{name}.md" for name in ("results", "extending")]
MARKED = re.compile(
    r"(<!-- (\w+), by scripts/reference_tables.py -->\n).*?(<!-- end -->)", re.DOTALL
)


def table(heading: str, entries: Iterable[Column | Indicator]) -> str:
    """Entries with the same description share a row."""
    rows: dict[str, list[str]] = {}
    for entry in entries:
        rows.setdefault(f"{entry.unit} | {meaning(entry)}", []).append(f"`{entry.name}`")
    lines = (f"| {', '.join(names)} | {text} |\n" for text, names in rows.items())
    return f"\n| {heading} | Unit | Meaning |\n|---|---|---|\n{''.join(lines)}"


def meaning(entry: Column | Indicator) -> str:
    if isinstance(entry, Indicator):
        return entry.meaning
    remarks = {
        f"A {entry.meter}": entry.meter,
        "At the step's end": entry.substeps == "last",
        "Empty in a home without the device": entry.empty,
    }
    return ". ".join([entry.meaning, *(text for text, applies in remarks.items() if applies)])


def fields(heading: str, variables: Iterable[Variable]) -> str:
    lines = "".join(f"| `{own.name}` | {own.meaning} |\n" for own in variables)
    return f"\n| {heading} | Meaning |\n|---|---|\n{lines}"


def built_in_variables(kind: type[Device] = Device) -> set[str]:
    """Of this class and all below it, whichever devices of users have been imported."""
    own = (*kind.states, *kind.inputs, *kind.set_points)
    below = (own for own in kind.__subclasses__() if own.__module__.startswith("feederlab.devices"))
    return {variable.name for variable in own}.union(*map(built_in_variables, below))


def snapshot_tables() -> Iterator[str]:
    names = {*WEATHER, *built_in_variables()}
    for heading, kind in (("`state`", State), ("`now`", Conditions), ("`SetPoints`", SetPoints)):
        yield fields(heading, (kind.variables[name] for name in sorted(names & {*kind.variables})))
    yield fields("`outlook()`, besides", TERMS)


def tables(part: str) -> Iterator[str]:
    if part == "Fields":
        yield from snapshot_tables()
        return
    own = declared({name: kind.columns for name, kind in BUILT_IN.items()})
    catalogue = Catalogue.of([*home_columns([], dimming=True), *own, *NeedsSide.columns])
    if part == "Columns":
        for name, columns in catalogue.tables.items():
            yield table(f"`{name}.parquet`", (c for c in columns.values() if c.name != "time"))
    else:
        indicators = catalogue.indicators.values()
        for topic in dict.fromkeys(own.topic for own in indicators):
            yield table(topic.capitalize(), (own for own in indicators if own.topic == topic))


def updated(page: str) -> str:
    return MARKED.sub(lambda old: f"{old[1]}{''.join(tables(old[2]))}\n{old[3]}", page)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(updated(page.read_text(encoding="utf-8")), encoding="utf-8")
