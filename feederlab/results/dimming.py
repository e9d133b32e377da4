"""How often, and for how long, the operator dims."""

import numpy as np

from feederlab.core.clock import Clock
from feederlab.core.types import Floats, Json


class DimmingTally:
    """An intervention is an unbroken stretch of steps in which any home is dimmed."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._steps = clock, list[int]()  # those in which any home is dimmed
        self._hours: Floats | None = None  # by home, if the case has dimming

    def add(self, first_step: int, dimmed: Floats) -> None:
        """With a row a step, and a column a home."""
        hours = dimmed.sum(axis=0) * self._clock.hours
        self._hours = hours if self._hours is None else self._hours + hours
        self._steps += (first_step + np.flatnonzero(dimmed.any(axis=1))).tolist()

    def indicators(self) -> Json:
        if self._hours is None:
            return {}
        return of_the_homes(self._hours) | {
            "dimming_interventions": int((np.diff(self._steps, prepend=-2) > 1).sum()),
            "dimming_days": len({self._clock.local_day(step) for step in self._steps}),
            "dimming_hours": len(self._steps) * self._clock.hours,
        }

    def save(self) -> Json:
        hours = None if self._hours is None else self._hours.tolist()
        return {"steps": list(self._steps), "hours": hours}

    def restore(self, state: Json) -> None:
        self._steps = list(state["steps"])
        self._hours = None if state["hours"] is None else np.array(state["hours"])


def of_the_homes(hours: Floats) -> Json:
    """From the time for which each home is dimmed."""
    count = int((hours > 0).sum())
    return {
        "dimmed_homes": count,
        "dimmed_hours_per_home": float(hours.sum()) / max(count, 1),
        "max_dimmed_hours": float(hours.max()),
    }
