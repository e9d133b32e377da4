"""A scenario's tables in one spelling: keys and choices in lower case, and whole paths."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from feederlab.core.methods.binding import DEVICE_KEY, EXTERNAL, METHOD_KEYS
from feederlab.core.types import Json
from feederlab.grids.reading import sources
from feederlab.inputs.tariff import BUNDLED
from feederlab.inputs.weather import SOURCES

NAMING = ("cases", "homes", "adopters", "rows", "columns")  # their keys keep their capitals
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
AS_WRITTEN = ("start", "params", "outputs", "inputs", "model", "command")  # of a user's simulator
FILE_NAME = re.compile(r".*\.[A-Za-z]\w{0,9}")
STORED = re.compile(r"inputs/[0-9a-f]{12}/[^/]+")


def respelled(table: Json, holds_names: bool = False, is_external: bool = False) -> Json:
    """A network object becomes a file, so that it can be stored."""
    result: Json = {}
    for written, value in table.items():
        key = str(written) if holds_names else str(written).strip().lower()
        if key != written and (key in table or key in result):
            key = str(written)  # given twice, so it is reported as unknown
        if is_external and key in AS_WRITTEN:
            value = _plain(value)
        elif sources.is_network(value):
            value = sources.as_file(value)
        elif isinstance(value, dict):
            is_part = not holds_names
            value = respelled(value, is_part and key in NAMING, is_part and key == EXTERNAL)
        elif isinstance(value, str) and not _is_free_text(key, value):
            value = value.strip().lower()
        else:
            value = _plain(value)
        result[key] = value
    return result


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(own) for key, own in value.items()}
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if isinstance(value, Path) else value


def _is_free_text(key: str, value: str) -> bool:
    if key == "source":
        return not _is_listed(value)
    return key in FREE_TEXT or _is_file_key(key) or ":" in value or bool(FILE_NAME.fullmatch(value))


def _is_file_key(key: str) -> bool:
    return key == "file" or key.endswith("_file")


def _is_listed(source: str) -> bool:
    return source.lower() in SOURCES or sources.named(source) is not None


def with_paths(
    table: Json,
    change: Callable[[str], str],
    folders: Sequence[Path] = (),
    is_users: bool = False,
) -> Json:
    """The tables with each path of a file changed.

    Among the keys of users' own code, any text that names a file is one, by its whole path or
    within one of the `folders`.
    """
    is_users |= DEVICE_KEY in table

    def changed(key: str, value: Any) -> Any:
        if isinstance(value, dict) and not (key == "columns" and "file" in table):
            return with_paths(value, change, folders, is_users or key in (*METHOD_KEYS, EXTERNAL))
        if not isinstance(value, str):
            return value
        named = _is_file_key(key) and value not in BUNDLED
        named |= (
            _names_a_file(value, folders) if is_users else key == "source" and not _is_listed(value)
        )
        return change(value) if named else value

    return {key: changed(key, value) for key, value in table.items()}


def _names_a_file(text: str, folders: Sequence[Path]) -> bool:
    if not FILE_NAME.fullmatch(text):
        return False
    path = Path(found_in(folders)(text) if folders else text)
    return bool(STORED.fullmatch(text)) or (path.is_absolute() and os.path.isfile(path))  # noqa: PTH113


def with_whole_paths(table: Json, folders: Sequence[Path]) -> Json:
    """Each path is completed with the first of the folders that holds it."""
    return with_paths(table, found_in(folders), folders)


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
