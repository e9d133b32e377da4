"""Which key of a home each heading of a home table stands for."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

from feederlab.core.errors import Problem, suggest
from feederlab.core.settings import models_in
from feederlab.devices.home import Home
from feederlab.inputs.files.table import plain

UNUSED = "none"  # in `columns`, for a column that is to be left out
PLACES = ("grid", "station")  # by which a portfolio gives each station its rows
TEXTS = ("name", "address", *PLACES)
ALIASES = {"meter_file": "household_file", "meter": "household_file", "bus_name": "bus"}
ALIASES |= {"meter_column": "household_column", "kwh_per_year": "household_kwh_per_year"}
ALIASES |= {"pv_kw": "pv_peak_kw", "battery_kwh": "battery_capacity_kwh"}
ALIASES |= dict.fromkeys(("flats", "dwellings"), "demand_dwellings")


class Key(NamedTuple):
    """`kind` is the name of its type."""

    path: tuple[str, ...]
    kind: str


@cache
def keys() -> dict[str, Key]:
    """By their headings, which have underscores for dots."""
    found = {name: Key((name,), "str") for name in (*TEXTS, "bus")}
    for part, holder in Home.model_fields.items():
        for name, field in next(models_in(holder.annotation)).model_fields.items():
            kind = re.search(r"\b(bool|float|int)\b", str(field.annotation))
            found[f"{part}_{name}"] = Key((part, name), kind[0] if kind else "str")
    return found


def _spelled(text: str) -> str:
    heading = "_".join(re.findall(r"[^\W_]+", plain(text))).replace("_kwp", "_kw")
    return ALIASES.get(heading, heading)


class Headings:
    """`columns` maps a table's own headings to keys."""

    def __init__(self, columns: Mapping[str, str]) -> None:
        self.columns = columns
        self._mapped = {plain(text): _spelled(key) for text, key in columns.items()}

    def __call__(self, text: str) -> str:
        """A mapped column takes the place of one that has the key's own name."""
        if self.is_mapped(text):
            return self._mapped[plain(text)]
        own = _spelled(text)
        return UNUSED if own in self._mapped.values() else own

    def is_mapped(self, text: str) -> bool:
        return plain(text) in self._mapped

    def rank(self, text: str) -> int:
        """Its place in `columns`, in whose order a street and a number are joined."""
        return [*self._mapped, plain(text)].index(plain(text))

    def unknown_keys(self) -> Iterator[Problem]:
        for text, key in self.columns.items():
            if _spelled(key) not in (*keys(), UNUSED):
                known = [".".join(own.path) for own in keys().values()]
                yield Problem("columns", f"{key!r} for {text!r} is no key. {suggest(key, known)}")

    def lacking(self, header: list[str]) -> Iterator[Problem]:
        for text in self.columns:
            if plain(text) not in map(plain, header):
                remedy = suggest(text, list(filter(None, header)))
                yield Problem("columns", f"the table has no column {text!r}. {remedy}")
