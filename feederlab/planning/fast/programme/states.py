"""The programme's discrete states: on and off with minimum times, and a stepped source's powers.

States 0 to min_on - 1 are on, and the next min_off are off. Within each kind, the number is
that of the steps for which the source must still stay as it is. A stepped source has a slot for
each of its powers in each state that is on, and one in each that is off.
"""

from collections.abc import Sequence

from feederlab.planning.fast.programme.compiling import compiled, inlined
from feederlab.planning.fast.programme.records import (
    STEPPED_POWERS,
    Meter,
    SourceRecord,
    Table,
    Workspace,
)
from feederlab.planning.fast.programme.simd import greater, lesser

NEAR_TARGET = (-0.06, -0.02, 0.0, 0.02, 0.06)  # of the highest power
FITTED_POWERS = len(NEAR_TARGET)
EVEN_POWERS = STEPPED_POWERS - FITTED_POWERS


@inlined
def first_state(source: SourceRecord) -> int:
    return 0 if source.on else source.min_on


@inlined
def next_state(source: SourceRecord, k: int, state: int, on: bool) -> int:
    """The state after step `k` on or off, or -1 if the source may not switch in that step."""
    was_on = state < source.min_on
    must_stay = state if was_on else state - source.min_on
    if on == was_on:
        return state - 1 if must_stay else state
    if must_stay or source.min_off == 0 or k < source.locked or not begins_block(source, k):
        return -1
    return source.min_on - 1 if on else source.min_on + source.min_off - 1


@inlined
def begins_block(source: SourceRecord, k: int) -> bool:
    since = k - source.block_left
    return since >= 0 and (source.block_steps == 1 or since % source.block_steps == 0)


@inlined
def slots_of(stepped: SourceRecord, state: int) -> tuple[int, int]:
    """The first slot of a stepped source's state, and how many it has."""
    if state < stepped.min_on:
        return state * STEPPED_POWERS, STEPPED_POWERS
    return stepped.min_on * STEPPED_POWERS + state - stepped.min_on, 1


@compiled
def prepare_stepped(
    stepped: SourceRecord, limits: Table, meters: Sequence[Meter], work: Workspace
) -> None:
    """Find the states that it can reach, and the powers that are worth trying in each block.

    These are an even spread, and those that fit the home's load. Where it cannot run they are 0.
    """
    reachable, steps = work.reachable, len(limits)
    states = stepped.min_on + stepped.min_off
    for k in range(steps + 1):
        for state in range(states):
            reachable[k, state] = k == 0 and state == first_state(stepped)
    for k in range(steps):
        for state in range(states):
            for on in (False, True):
                after = next_state(stepped, k, state, on)
                if reachable[k, state] and after >= 0:
                    reachable[k + 1, after] = True
        for j in range(STEPPED_POWERS):
            work.stepped_kw[k, j] = stepped.block_kw
    for first in range(stepped.block_left, steps, stepped.block_steps):
        stop = min(first + stepped.block_steps, steps)
        low, high, gap_kw = limits[first].min_kw, limits[first].max_kw, 0.0
        for k in range(first, stop):
            gap_kw += (meters[k].target_kw - meters[k].net_kw) / (stop - first)
            high = lesser(high, limits[k].max_kw)
        for j in range(STEPPED_POWERS):
            if not stepped.sign:
                power = low + (high - low) * j / (STEPPED_POWERS - 1)
            elif j < EVEN_POWERS:
                power = low + (high - low) * j / (EVEN_POWERS - 1)
            elif meters[first].pull_eur_per_kw2h > 0:
                power = stepped.sign * gap_kw + high * NEAR_TARGET[j - EVEN_POWERS]
            else:
                k = first + (stop - first) * (2 * (j - EVEN_POWERS) + 1) // (2 * FITTED_POWERS)
                power = -stepped.sign * meters[k].net_kw
            for k in range(first, stop):
                work.stepped_kw[k, j] = lesser(greater(power, low), high) if low <= high else 0.0
