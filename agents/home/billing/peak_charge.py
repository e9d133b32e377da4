"""Each home's highest import in each calendar month, for a tariff that charges it."""

from functools import lru_cache

import numpy as np

from feederlab.core.clock import Clock
from feederlab.core.methods.registry import Stateful
from feederlab.core.types import Floats, Ints, Json
from feederlab.planning.problem import Peak


class MonthlyPeaks(Stateful):
    """A month that the study covers in part is charged in proportion. The warm-up stands alone."""

    def __init__(self, clock: Clock, homes: int) -> None:
        self._clock, self._month = clock, -1
        self._highest_kw, self.rise_kw_months = np.zeros((2, homes))

    def _month_of(self, step: int) -> tuple[int, float, int]:
        """Its number, the share of it that is charged, and how many of its steps are left."""
        months, shares, ends = _calendar(self._clock)
        month = months.item(max(step, 0))
        return (month if step >= 0 else -1), shares.item(month), ends.item(month) - max(step, 0)

    def record(self, step: int, p_kw: Floats) -> None:
        month, share, _ = self._month_of(step)
        before_kw = self._highest_kw if month == self._month else 0.0
        self._month, self._highest_kw = month, np.maximum(before_kw, p_kw)
        self.rise_kw_months = share * (self._highest_kw - before_kw)

    def ahead(self, home: int, step: int, horizon: int, eur_per_kw_month: float) -> Peak:
        """A higher peak serves for the rest of the month, so one horizon bears only its part."""
        month, share, left = self._month_of(step)
        paid_kw = self._highest_kw.item(home) if month == self._month else 0.0
        return Peak(eur_per_kw_month * share * min(horizon / left, 1.0), paid_kw)

    def save(self) -> Json:
        return {"month": self._month, "highest_kw": self._highest_kw.tolist()}

    def restore(self, state: Json) -> None:
        self._month, self._highest_kw = state["month"], np.array(state["highest_kw"])


@lru_cache(maxsize=4)
def _calendar(clock: Clock) -> tuple[Ints, Floats, Ints]:
    wall = clock.wall(0, clock.steps)
    _, first, months = np.unique(
        12 * wall.year + wall.month, return_index=True, return_inverse=True
    )
    counts = np.bincount(months)
    shares = counts / (clock.steps_per_day * wall.days_in_month.to_numpy()[first])
    return months, np.where(np.abs(shares - 1) < 0.002, 1.0, shares), np.cumsum(counts)
