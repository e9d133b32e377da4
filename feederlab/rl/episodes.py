"""What both environments share: episodes of whole days within a study, and their spaces."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from feederlab.core.errors import InputError
from feederlab.core.methods.binding import plain_name
from feederlab.core.types import Floats, Json
from feederlab.inputs.forecasts.base import FORECASTS
from feederlab.running.simulation import Actions, Observation, Simulation
from feederlab.scenario.study import Study

LARGEST = 1e4  # of any observed number
OPTIONS = ("day", "out", "overwrite")


class Episodes:
    """Each lasts `days`, or with None to the study's end. It begins as the case's own methods
    have left the homes.
    """

    observation: Observation

    def __init__(self, study: Study | str | Path, case: str | None, days: int | None) -> None:
        self.simulation = Simulation(study, case)
        for group in self.simulation.case.parts:
            if FORECASTS[forecast := group.control.forecast].sees_future:
                message = f"{plain_name(forecast)} sees the future, which no agent may."
                raise InputError.of("control.forecast", f"{message} Choose another.")
        if days is not None and not (isinstance(days, int) and days > 0):
            raise InputError.of("days", "give a whole number above 0, or None for the whole study.")
        self._clock = self.simulation.case.clock
        self._steps = days * self._clock.steps_per_day if days else self._clock.steps
        self.reset(None, {"day": 0})

    def reset(self, lots: np.random.Generator | None, options: Mapping[str, Any] | None) -> None:
        """The first day is drawn unless it is given. A recorded episode is the whole study."""
        given = {name: value for name, value in (options or {}).items() if name in OPTIONS}
        if "day" not in given and "out" not in given and lots:
            spare_steps = max(self._clock.steps - self._steps, 0)
            given["day"] = int(lots.integers(spare_steps // self._clock.steps_per_day + 1))
        self.observation = self.simulation.reset(**given)
        self._stop = self._clock.steps if "out" in given else self.observation.step + self._steps

    def step(self, actions: Actions) -> None:
        self.observation = self.simulation.step(actions)

    @property
    def is_over(self) -> bool:
        return self.observation.done or self.observation.step >= self._stop

    @property
    def info(self) -> Json:
        return {"step": self.observation.step}


def observation_space(count: int) -> Box:
    return Box(-LARGEST, LARGEST, (count,), np.float32)


def action_space(count: int) -> Box:
    return Box(-1.0, 1.0, (count,), np.float32)


def as_array(seen: Mapping[str, float]) -> Any:
    return np.fromiter(seen.values(), np.float32, len(seen))


def checked(action: Any, space: Box, agent: str) -> Floats:
    numbers = np.asarray(action, float)
    if numbers.shape != space.shape or 0 in np.isfinite(numbers).tobytes():
        message = f"is {action!r}. Give {space.shape[0]} finite numbers from -1 to 1."
        raise InputError.of(f"the action of {agent}", message)
    return numbers
