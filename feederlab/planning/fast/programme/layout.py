"""How problems lie in the programme's arrays, and how its functions are compiled.

A store's first source leads: its powers are swept finely, and its on/off states are part of
the programme's. Up to two backups follow, which have no memory. A last source may be held:
its power is one of a few and is part of the state too, so that it can stay for a block.
"""

from collections.abc import Callable
from hashlib import blake2b
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite.ir import FunctionType
from numba import float64, njit
from numba.extending import intrinsic

LEVELS = 128
TOP = LEVELS - 1
HUGE = 1e30

# The rows of `Terms`. A turn adds what the other stores' plans mean for this one.
BUY, SELL, PULL, TARGET, MIN_NET, MAX_NET, LIMIT, BONUS, PV, PUSH = range(10)
BASE, GENERATED, CHARGING = range(10, 13)
# The columns of a store, and the rows of its series.
CAPACITY, LEVEL, RETENTION, END, UNDER, OVER, SHORT, END_LOW, END_HIGH = range(9)
FIRST, BACKUPS, HELD = range(9, 12)
DRAW, RESERVE = range(2)
# The columns of a source, and the rows of its series.
MIN_KW, SIGN, FUEL, DRAIN, DELAY, SURPLUS_ONLY, MIN_ON, MIN_OFF, STATE, START = range(10)
BLOCK, BLOCK_LEFT, BLOCK_KW, LAG_OLD, LAG_NEW, WAITING = range(10, 16)
MAX_KW, GAIN = range(2)

uint64: Any = np.uint64
int32: Any = np.int32  # unlike a longer one, SIMD turns it into a float
int64: Any = np.int64  # a plain 0 as an argument would compile the callee a second time
F = TypeVar("F", bound=Callable[..., object])

_HERE = Path(__file__).parent
_SOURCES = b"".join(
    p.read_bytes() for p in (*sorted(_HERE.glob("*.py")), _HERE.parents[2] / "devices/stores.py")
)


def _compile(function: F, **options: Any) -> F:
    # numba renews a cache only when the function's own file changes, not that of a callee.
    function.__qualname__ += "_" + blake2b(_SOURCES, digest_size=4).hexdigest()
    options |= {"nogil": True, "fastmath": {"nnan", "ninf", "nsz"}, "error_model": "numpy"}
    try:  # numba caches beside this file, or else in the user's cache folder
        return cast(F, njit(cache=True, **options)(function))
    except RuntimeError:  # it can write to neither
        return cast(F, njit(**options)(function))


def compiled(function: F) -> F:
    return _compile(function, _nrt=True)


def borrowing(function: F) -> F:
    """For a function that makes no array. Counting references would take half of its time."""
    return _compile(function, _nrt=False)


def inlined(function: F) -> F:
    return cast(F, njit(inline="always")(function))


def _lesser(typing: Any, one: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = values[0].type
        call = builder.module.declare_intrinsic(
            "llvm.minnum", [kind], FunctionType(kind, [kind] * 2)
        )
        return builder.call(call, values, fastmath=("nnan", "nsz"))

    return float64(float64, float64), generate


# `min` for a value that goes back to where it came from. Of `x[i] = min(x[i], y)` the compiler
# makes a masked store, which takes three times as long on AMD's processors.
lesser = cast(Callable[[float, float], float], intrinsic(_lesser))
