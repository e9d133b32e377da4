"""Homes with the same devices and control settings, whose plant is stepped as one."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from feederlab.agents.home.forecaster import Forecaster
from feederlab.agents.home.spec import HomeSpec
from feederlab.core.types import Json
from feederlab.devices.arrays import Moment, Values, mapped
from feederlab.devices.dimming import Allowance, Dimming
from feederlab.devices.outcome import Outcome
from feederlab.devices.plant import Plant


class Cohort:
    """`rows` are its homes' among the forecaster's. A step is made of `substeps` of `hours`."""

    step: int
    now: Values

    def __init__(
        self,
        specs: Sequence[HomeSpec],
        forecaster: Forecaster,
        rows: Sequence[int],
        substeps: int,
        dimming: Dimming | None,
    ) -> None:
        self.specs, self.forecaster, self.substeps = specs, forecaster, substeps
        self._rows, actual = np.array(rows), forecaster.actual
        self.plant = Plant([spec.home for spec in specs])
        self._believed = Plant([spec.believed or spec.home for spec in specs])
        self.allowance = Allowance(dimming, self.plant) if dimming else None
        self.hours = actual.period.clock.hours / substeps
        self.open(-actual.period.clock.warmup_steps)
        self.state = self.plant.initial(self.now, [actual.sites[row] for row in rows])

    def open(self, step: int) -> None:
        now = self.forecaster.actual.at(step, self._rows)
        self.step, self.now = step, now | self.plant.circuit.demands(now)
        self.dimmed = np.zeros(len(self._rows), bool)
        self._expected: Values | None = None

    @property
    def moment(self) -> Moment:
        return Moment(self.state, self.now, self.hours)

    def expected(self) -> Values:
        """The forecast, which is made when it is first asked for in a step."""
        if self._expected is None:
            self._expected = self.forecaster.expected(self.step, self._rows, self._believed)
        return self._expected

    def act(self, wanted: Values, adjusted: Callable[[int], Values]) -> list[Outcome]:
        """Run the plant through the step. Each later sub-step has its own `adjusted` set-points."""
        outcomes = []
        for substep in range(self.substeps):
            wanted = adjusted(substep) if substep else wanted
            if self.allowance and self.dimmed.any():
                outcomes.append(self.allowance.step(self.moment, wanted, self.dimmed))
            else:
                outcomes.append(self.plant.step(self.moment, wanted))
            self.state = outcomes[-1].state
        return outcomes

    def save(self) -> Json:
        return {name: _listed(value) for name, value in self.state.items()}

    def restore(self, saved: Json) -> None:
        self.state = {
            name: mapped(lambda _, values: np.array(values), like, saved[name])
            for name, like in self.state.items()
        }


def _listed(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else list(map(_listed, value))
