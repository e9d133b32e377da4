"""Writes the reference tables of docs/results.md from the catalogue."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from feederlab.devices.home import BUILT_IN, home_columns
from feederlab.results.catalogue import Catalogue
from feederlab.results.catalogue.entries import Column, Indicator, declared

PAGE = Path(__file__).parents[1] / "docs/results.md"
MARKED = re.compile(r"(<!-- (\w+), by scripts/result_tables.py -->\n).*?(<!-- end -->)", re.DOTALL)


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


def tables(part: str) -> Iterator[str]:
    own = declared({name: kind.columns for name, kind in BUILT_IN.items()})
    catalogue = Catalogue.of([*home_columns([], dimming=True), *own])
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
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
