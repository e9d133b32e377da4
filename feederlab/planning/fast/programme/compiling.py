"""How the programme's functions are compiled.

None of them makes an array, so that numba need not count references, which would take half of
their time. Python hands them the memory to work in.
"""

from collections.abc import Callable
from hashlib import blake2b
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

from feederlab.devices.stores import BARRED_EUR_PER_KWH, LEVELS, MISSED_END_EUR_PER_KWH
from feederlab.planning.problem import NO_LIMIT_KW

F = TypeVar("F", bound=Callable[..., object])

uint64: Any = np.uint64  # as an index, it needs no check for counting from the end
int64: Any = np.int64  # a plain 0 as an argument would compile the callee a second time

_OPTIONS: dict[str, Any] = {
    "fastmath": {"nnan", "ninf", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
_COMPILED_IN = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_COMPILED_IN += repr((BARRED_EUR_PER_KWH, LEVELS, MISSED_END_EUR_PER_KWH, NO_LIMIT_KW)).encode()


def entry_point(function: F) -> F:
    """For a function that Python calls. It frees the GIL, and is cached with all that it calls."""
    # numba renews a cache only when the function's own file changes, not that of a callee.
    function.__qualname__ += "_" + blake2b(_COMPILED_IN, digest_size=4).hexdigest()
    try:  # numba caches beside the function's file, or else in the user's cache folder
        return cast(F, njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # it can write to neither
        return cast(F, njit(nogil=True, **_OPTIONS)(function))


def compiled(function: F) -> F:
    """For a function that only compiled code calls."""
    return cast(F, njit(**_INNER)(function))


def inlined(function: F) -> F:
    """For one whose call would take longer than its work."""
    return cast(F, njit(forceinline=True, **_INNER)(function))


def pasted(function: F) -> F:
    """For one that calls large ones, which numba would compile once more for each caller above."""
    return cast(F, njit(inline="always", **_INNER)(function))
