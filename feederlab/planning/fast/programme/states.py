"""The programme's discrete states: on and off with minimum times, and a held source's powers.

States 0 to min_on - 1 are on, and the next min_off are off. Within each kind, the number is
that of the steps for which the source must still stay as it is. One that never switches has
min_on = 1 and min_off = 0.
"""

import numpy as np

from feederlab.core.types import Floats
from feederlab.planning.fast.programme.layout import (
    BASE,
    BLOCK,
    BLOCK_KW,
    BLOCK_LEFT,
    MAX_KW,
    MIN_KW,
    MIN_OFF,
    MIN_ON,
    PULL,
    STATE,
    TARGET,
    compiled,
    inlined,
)

EVEN_POWERS, FITTED_POWERS = 8, 5
HELD_POWERS = EVEN_POWERS + FITTED_POWERS
NEAR_TARGET = (-0.06, -0.02, 0.0, 0.02, 0.06)  # of the highest power


@inlined
def next_state(state: int, on: bool, min_on: int, min_off: int) -> int:
    """The state after a step on or off, or -1 if a minimum time forbids that step."""
    was_on = state < min_on
    locked = state if was_on else state - min_on
    if on == was_on:
        return state - 1 if locked else state
    if locked or min_off == 0:
        return -1
    return min_on - 1 if on else min_on + min_off - 1


@inlined
def begins_block(held: Floats, k: int) -> bool:
    since = k - int(held[BLOCK_LEFT])
    return since >= 0 and since % int(held[BLOCK]) == 0


@inlined
def next_held_state(held: Floats, k: int, state: int, on: bool) -> int:
    min_on = int(held[MIN_ON])
    if on != (state < min_on) and not begins_block(held, k):
        return -1
    return next_state(state, on, min_on, int(held[MIN_OFF]))


@inlined
def held_slots(held: Floats, state: int) -> tuple[int, int]:
    """Where a held source's state lies among all of them, and how many powers it has."""
    min_on = int(held[MIN_ON])
    if state < min_on:
        return state * HELD_POWERS, HELD_POWERS
    return min_on * HELD_POWERS + state - min_on, 1


@compiled
def reachable(held: Floats, steps: int) -> Floats:
    """1 for each state that a held source can be in at the start of each step."""
    reached = np.zeros((steps + 1, int(held[MIN_ON] + held[MIN_OFF])))
    reached[0, int(held[STATE])] = 1
    for k in range(steps):
        for state in range(reached.shape[1]):
            for on in (False, True):
                after = next_held_state(held, k, state, on)
                if reached[k, state] and after >= 0:
                    reached[k + 1, after] = 1
    return reached


@compiled
def held_powers(held: Floats, series: Floats, terms: Floats) -> Floats:
    """The powers worth trying in each step: an even spread, and those that fit the block's load."""
    steps = terms.shape[1]
    powers = np.full((steps, HELD_POWERS), held[BLOCK_KW])
    for first in range(int(held[BLOCK_LEFT]), steps, int(held[BLOCK])):
        stop = min(first + int(held[BLOCK]), steps)
        low, high, gap = held[MIN_KW], series[MAX_KW, first], 0.0
        for k in range(first, stop):
            gap += (terms[BASE, k] - terms[TARGET, k]) / (stop - first)
        for j in range(HELD_POWERS):
            if j < EVEN_POWERS:
                power = low + (high - low) * j / (EVEN_POWERS - 1)
            elif terms[PULL, first] > 0:
                power = gap + high * NEAR_TARGET[j - EVEN_POWERS]
            else:
                k = first + (stop - first) * (2 * (j - EVEN_POWERS) + 1) // (2 * FITTED_POWERS)
                power = terms[BASE, k]
            for k in range(first, stop):
                powers[k, j] = min(max(power, low), high)
    return powers
