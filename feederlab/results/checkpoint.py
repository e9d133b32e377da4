"""The file from which an incomplete case goes on: every simulator's state, with a checksum."""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from feederlab.core.errors import RunError
from feederlab.core.types import Json
from feederlab.results import files

ARRAY = "numpy array of"
Trail = tuple[Any, ...]


def write_checkpoint(folder: Path, checkpoint: Json, methods: Mapping[str, str] = {}) -> None:
    """`methods` has the names of the case's methods by their role, for an error."""
    try:
        text = json.dumps(checkpoint, default=_plain)
    except (TypeError, ValueError):  # keys from numpy, or something that is no data
        text = json.dumps(_storable(checkpoint, (), methods), default=_plain)
    whole = f'{{"crc32": {zlib.crc32(text.encode())}, "checkpoint": {text}}}\n'
    files.write_within(folder, files.CHECKPOINT, whole)


def read_checkpoint(folder: Path) -> Json | None:
    """None if there is none. Raises ValueError for one that is not as this release wrote it."""
    if not (path := folder / files.CHECKPOINT).exists():
        return None
    head, _, rest = path.read_bytes().partition(b', "checkpoint": ')
    text = rest.rstrip().removesuffix(b"}")
    if head != b'{"crc32": %d' % zlib.crc32(text):
        raise ValueError(f"{path} is damaged")
    checkpoint: Json = json.loads(text, object_hook=_with_arrays)
    return checkpoint


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
        if isinstance(value, np.generic):
            return value.item()
        return {ARRAY: value.dtype.str, "shape": value.shape, "values": value.ravel().tolist()}
    raise TypeError(type(value).__name__)


def _with_arrays(table: Json) -> Any:
    if ARRAY not in table:
        return table
    return np.array(table["values"], table[ARRAY]).reshape(table["shape"])


def _storable(value: Any, trail: Trail, methods: Mapping[str, str]) -> Any:
    """With plain keys. Raises RunError at the first thing that JSON cannot hold."""
    if len(trail) > 100:
        raise _refusal("data that contain themselves", trail[:8], methods)
    if isinstance(value, list | tuple):
        return [_storable(item, (*trail, place), methods) for place, item in enumerate(value)]
    if isinstance(value, dict):
        table = {}
        for key, item in value.items():
            key = key.item() if isinstance(key, np.generic) else key
            if not isinstance(key, str | int | float | None):
                raise _refusal(f"a {type(key).__name__} as a key", trail, methods)
            table[key] = _storable(item, (*trail, key), methods)
        return table
    try:
        return value if isinstance(value, str | int | float | None) else _plain(value)
    except TypeError:
        raise _refusal(f"a {type(value).__name__}", trail, methods) from None


def _refusal(what: str, trail: Trail, methods: Mapping[str, str]) -> RunError:
    match trail[1:]:
        case ("buildings", "homes", home, "controller", *within):
            owner = f"the controller {methods.get(home, '')}"
        case ("buildings", "forecasts", _, *within):
            owner = f"the forecast {methods.get('forecast', '')}"
        case ("buildings", "side", *within):
            owner = f"the home side of the strategy {methods.get('strategy', '')}"
        case ("manager", "strategy", *within):
            owner = f"the strategy {methods.get('strategy', '')}"
        case other:
            owner, within = "a simulator", list(other)
    where = " at " * bool(within) + "".join(f"[{key!r}]" for key in within)
    return RunError(
        f"save() of {owner.strip()} returned {what}{where}, which a checkpoint cannot hold. "
        "Return only numbers, texts, lists, numpy arrays and dictionaries with text keys."
    )
