"""One description of each result column and each indicator, for all that sums or shows them.

`entries` says how they are declared. `columns` and `indicators` have those that every case may
have, and each device brings its own.
"""

from collections.abc import Collection, Container, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import get_args

from feederlab.core.types import Json
from feederlab.results.catalogue.columns import TABLES
from feederlab.results.catalogue.entries import Column, Indicator, Shortfall, Topic
from feederlab.results.catalogue.indicators import INDICATORS


@dataclass(frozen=True)
class Catalogue:
    """The columns of each table and the indicators, each by its name."""

    tables: Mapping[str, Mapping[str, Column]]
    indicators: Mapping[str, Indicator]

    @classmethod
    def of(cls, home_columns: Iterable[Column] = ()) -> "Catalogue":
        """That of a case whose homes write these columns."""
        homes = {column.name: column for column in home_columns}
        tables = {table: {c.name: c for c in columns} for table, columns in TABLES.items()}
        tables["homes"] |= homes
        own = (replace(i, column=f"homes.{c.name}") for c in homes.values() for i in c.indicators)
        return cls(tables, in_order(own))

    def at_meter(self, side: str) -> list[str]:
        """The columns of the homes that are a `consumer`, or a `generator`."""
        return [name for name, own in self.tables.get("homes", {}).items() if own.meter == side]

    def column_of(self, indicator: Indicator) -> Column:
        table, name = indicator.column.split(".")
        return self.tables[table][name]

    def with_columns(self, held: Mapping[str, Collection[str]]) -> "Catalogue":
        """With just these columns of these tables."""
        tables = {}
        for table, names in held.items():
            known = {name: column for name, column in self.tables[table].items() if name in names}
            tables[table] = known | {name: Column(name, "") for name in names if name not in known}
        return replace(self, tables=tables)

    def to_json(self, keys: Container[str] | None = None) -> Json:
        """With `keys`, of those indicators alone."""
        indicators = {k: v for k, v in self.indicators.items() if keys is None or k in keys}
        tables = {table: _to_json(columns) for table, columns in self.tables.items()}
        return {"tables": tables, "summary": _to_json(indicators)}

    @classmethod
    def from_json(cls, data: Json) -> "Catalogue":
        """Today's indicators are added, since a reader works out some from the stored ones."""
        tables = {
            table: {name: Column(name, **_given(own)) for name, own in columns.items()}
            for table, columns in data["tables"].items()
        }
        stored = (Indicator(name, **_given(own)) for name, own in data["summary"].items())
        return cls(tables, in_order(stored))


def in_order(indicators: Iterable[Indicator]) -> dict[str, Indicator]:
    """These and those of every case, by topic. Of two with one name, the later counts."""
    found = {own.name: own for own in (*INDICATORS, *indicators)}
    return dict(sorted(found.items(), key=lambda item: get_args(Topic).index(item[1].topic)))


def _to_json(entries: Mapping[str, Column | Indicator]) -> Json:
    """The unit, the meaning, and what else is not the default."""
    found: Json = {}
    for name, entry in entries.items():
        found[name] = {"unit": entry.unit, "meaning": entry.meaning}
        for field in fields(Column if isinstance(entry, Column) else Indicator):
            value = getattr(entry, field.name)
            if field.name not in ("name", "indicators") and value != field.default:
                found[name][field.name] = vars(value) if isinstance(value, Shortfall) else value
    return found


def _given(entry: Json) -> Json:
    given: Json = {key: tuple(own) if isinstance(own, list) else own for key, own in entry.items()}
    if "shortfall" in given:
        given["shortfall"] = Shortfall(**_given(given["shortfall"]))
    return given
