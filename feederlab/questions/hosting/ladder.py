"""The last rung of a ladder that holds, in few trials."""

from collections.abc import Callable


def last_holding(
    holds: Callable[[int], bool], top: int, guess: int, resolution: int
) -> tuple[int, int]:
    """A rung that holds and a higher one that does not, at most `resolution` apart.

    They are -1 and 0 if even the first fails, and `top` and one more if the last holds. The
    steps away from the guess double until they pass the answer, and then halve.
    """
    low, high, rung = -1, top + 1, min(max(guess, 0), top)
    step = resolution
    while True:
        low, high = (rung, high) if holds(rung) else (low, rung)
        if low == top or high == 0 or (low >= 0 and high <= top and high - low <= resolution):
            return low, high
        if high > top:
            rung = min(low + step, top)
        else:
            rung = max(high - step, 0) if low < 0 else (low + high) // 2
        step *= 2
