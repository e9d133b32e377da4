"""What a method saves, as data that JSON holds. Its numpy arrays come back as arrays."""

from typing import Any

import numpy as np

ARRAY = "numpy array of"
DEEPEST = 100


def as_plain(value: Any, trail: tuple[Any, ...] = ()) -> Any:
    """Raises TypeError, which says what cannot be held and where it is."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
        if isinstance(value, np.generic):
            return value.item()
        return {ARRAY: value.dtype.str, "shape": [*value.shape], "values": value.ravel().tolist()}
    if isinstance(value, str | int | float | None):
        return value
    if len(trail) > DEEPEST:
        raise TypeError("data that contain themselves")
    if isinstance(value, list | tuple):
        return [as_plain(item, (*trail, place)) for place, item in enumerate(value)]
    if isinstance(value, dict):
        return {_key(key, trail): as_plain(item, (*trail, key)) for key, item in value.items()}
    raise TypeError(f"a {type(value).__name__}{_at(trail)}")


def with_arrays(value: Any) -> Any:
    """What `as_plain` was given, but for tuples, which are lists, and keys, which may be text."""
    if isinstance(value, list):
        return [with_arrays(item) for item in value]
    if isinstance(value, dict) and ARRAY in value:
        return np.array(value["values"], value[ARRAY]).reshape(value["shape"])
    if isinstance(value, dict):
        return {key: with_arrays(item) for key, item in value.items()}
    return value


def _key(key: Any, trail: tuple[Any, ...]) -> Any:
    plain = key.item() if isinstance(key, np.generic) else key
    if not isinstance(plain, str | int | float | None):
        raise TypeError(f"a {type(key).__name__} as a key{_at(trail)}")
    return plain


def _at(trail: tuple[Any, ...]) -> str:
    return " at " + "".join(f"[{key!r}]" for key in trail) if trail else ""
