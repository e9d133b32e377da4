"""A scenario's tables in one spelling: keys and choices in lower case, and whole paths."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from feederlab.core.types import Json
from feederlab.grids.reading import sources
from feederlab.inputs.tariff import BUNDLED
from feederlab.inputs.weather import SOURCES

NAMING = ("cases", "homes", "rows", "columns")  # their keys are names, which keep their capitals
FREE_TEXT = (
    "name",
    "description",
    "column",
    "time_column",
    "sheet",
    "unit",
    "timezone",
    "bus",
    "address",
)


def respelled(table: Json, holds_names: bool = False) -> Json:
    """A network object becomes a file, so that it can be stored."""
    result: Json = {}
    for written, value in table.items():
        key = str(written) if holds_names else str(written).strip().lower()
        if key != written and (key in table or key in result):
            key = str(written)  # given twice, so it is reported as unknown
        if sources.is_network(value):
            value = sources.as_file(value)
        elif isinstance(value, np.generic):
            value = value.item()
        elif isinstance(value, Path):
            value = str(value)
        elif isinstance(value, dict):
            value = respelled(value, key in NAMING and not holds_names)
        elif isinstance(value, str) and key not in (*FREE_TEXT, "file") and ":" not in value:
            value = value if key == "source" and not _is_listed(value) else value.strip().lower()
        result[key] = value
    return result


def _is_listed(source: str) -> bool:
    return source.lower() in SOURCES or sources.named(source) is not None


def with_paths(table: Json, change: Callable[[str], str]) -> Json:
    """The tables with each path of a file changed."""

    def changed(key: str, value: Any) -> Any:
        if isinstance(value, dict) and not (key == "columns" and "file" in table):
            return with_paths(value, change)
        named = str(value) not in BUNDLED and key == "file"
        named |= key == "source" and not _is_listed(str(value))
        return change(value) if named and isinstance(value, str) else value

    return {key: changed(key, value) for key, value in table.items()}


def paths_in(table: Json) -> list[str]:
    """Each path of a file that the tables name, once."""
    paths: dict[str, str] = {}
    with_paths(table, lambda path: paths.setdefault(path, path))
    return list(paths)


def found_in(folders: Sequence[Path]) -> Callable[[str], str]:
    """Completes a path with the first folder that holds it. A mistyped name stays as it is."""

    def whole(text: str) -> str:
        try:
            written = Path(text.replace("\\", "/")).expanduser()
            places = [(folder / written).absolute() for folder in folders]
            there = [place for place in places if place.exists()]
        except (OSError, ValueError, RuntimeError):
            return text
        return str((there or places)[0]) if there or written.suffix else text

    return whole
