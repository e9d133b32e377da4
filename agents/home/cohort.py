"""Homes with the same devices and control settings, whose plant is stepped as one."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from feederlab.agents.home.forecaster import WEEK_DAYS, Forecaster
from feederlab.agents.home.spec import HomeSpec
from feederlab.agents.home.validation import check_outcome
from feederlab.core.types import Floats, Json
from feederlab.devices.arrays import Moment, Values, mapped
from feederlab.devices.connection_limits import hold_export, hold_import
from feederlab.devices.device import fixed_kw
from feederlab.devices.dimming import Allowance, Dimming
from feederlab.devices.giving_way import Trial
from feederlab.devices.home import BUILT_IN
from feederlab.devices.horizon import Horizon, Past
from feederlab.devices.outcome import Outcome
from feederlab.devices.plant import Plant


class Cohort:
    """`rows` are its homes' among the forecaster's. A step is made of `substeps` of `hours`.

    `prices` gives those to which its homes answer, from a first step up to before another.
    `spread` is as in `Past`.
    """

    step: int
    now: Values

    def __init__(
        self,
        specs: Sequence[HomeSpec],
        forecaster: Forecaster,
        rows: Sequence[int],
        substeps: int,
        dimming: Dimming | None,
        prices: Callable[[int, int], Floats],
        spread: bool,
        holds_back: bool,
    ) -> None:
        self.specs, self.forecaster, self.substeps = specs, forecaster, substeps
        self._rows, actual = np.array(rows), forecaster.actual
        self.plant = Plant([spec.home for spec in specs], holds_back)
        self._believed = Plant([spec.believed or spec.home for spec in specs])
        self._users_own = [own for own in self.plant.electric if own.name not in BUILT_IN]
        self.allowance = Allowance(dimming, self.plant) if dimming else None
        # In the step before: the net power, and the part of it that controllers move.
        self.latest: Values = dict.fromkeys(("p_kw", "devices_kw"), np.zeros(len(specs)))
        self.hours = actual.period.clock.hours / substeps
        self.open(-actual.period.clock.warmup_steps)
        self.state = self.plant.settled(self._past(prices, spread))

    def _past(self, prices: Callable[[int, int], Floats], spread: bool) -> Past:
        actual, clock = self.forecaster.actual, self.forecaster.actual.period.clock
        steps = WEEK_DAYS * clock.steps_per_day
        inputs = actual.over(self.step - steps, steps, self._rows, list(actual.series))
        inputs |= self.plant.circuit.demands(inputs)
        answered = prices(self.step - steps, self.step + self.forecaster.horizon)
        return Past(inputs, self.now, clock.hours, answered, spread)

    def open(self, step: int) -> None:
        now = self.forecaster.actual.at(step, self._rows)
        self.step, self.now = step, now | self.plant.circuit.demands(now)
        self.dimmed = np.zeros(len(self._rows), bool)
        self._expected: Values | None = None
        self._estimated: Values | None = None

    def write(self, step: int, row: int, inputs: Json) -> None:
        """True inputs of one home, which become known only as their step begins."""
        self.forecaster.actual.write(step, self._rows.item(row), inputs)

    @property
    def moment(self) -> Moment:
        return Moment(self.state, self.now, self.hours)

    def expected(self) -> Values:
        """The forecast, which is made when it is first asked for in a step."""
        if self._expected is None:
            self._expected = self.forecaster.expected(self.step, self._rows, self._believed)
        return self._expected

    def metered(self, steps: int, names: Sequence[str]) -> Values:
        """These inputs in so many steps before this one, with a row a step and a column a home."""
        return self.forecaster.actual.over(self.step - steps, steps, self._rows, names)

    def estimated(self) -> Values:
        """The present step, as far as others than the homes' own fast control may know it."""
        if self.forecaster.sees_present:
            return self.now
        if self._estimated is None:
            self._estimated = {name: series[0] for name, series in self.expected().items()}
        return self._estimated

    def expected_loads_kw(self) -> Floats:
        """What the rules are expected to draw by home and step: for heat, and for other devices."""
        horizon = Horizon(self.state, self.expected(), self.forecaster.actual.period.clock.hours)
        plant, zero = self._believed, np.zeros_like(horizon.expected["fixed_kw"])
        others_kw = sum((device.expected_kw(horizon) for device in plant.electric), zero)
        loads_kw = np.array([zero + plant.circuit.expected_kw(horizon), others_kw]).clip(0.0)
        return loads_kw.transpose(0, 2, 1)

    @property
    def stored_heat_kwh(self) -> Floats:
        """The electricity that each home's stored heat will save."""
        return np.asarray(self.plant.circuit.stored_kwh(self.state)[0] + np.zeros(len(self._rows)))

    def act(
        self, wanted: Values, adjusted: Callable[[int], Values], limits_kw: Floats | None
    ) -> list[Outcome]:
        """Run the plant through the step. Each later sub-step has its own `adjusted` set-points.

        `limits_kw` has a row of each home's limit on imports, and one on exports.
        """
        outcomes = []
        for substep in range(self.substeps):
            trial = Trial(self.plant, self.moment, adjusted(substep) if substep else wanted)
            if self.allowance and self.dimmed.any():
                self.allowance.hold(trial, self.dimmed)
            if limits_kw is not None:
                hold_import(trial, limits_kw[0])
                hold_export(trial, limits_kw[1])
            check_outcome(trial.outcome, self._users_own, self.step)
            outcomes.append(trial.outcome)
            self.state = trial.outcome.state
        net_kw = sum(own.net_kw for own in outcomes) / self.substeps
        curtailed_kw = sum(own.flows.get("curtailed_kw", 0.0) for own in outcomes) / self.substeps
        self.latest = {"p_kw": net_kw, "devices_kw": net_kw - curtailed_kw - fixed_kw(self.now)}
        return outcomes

    def save(self) -> Json:
        state = {name: _listed(value) for name, value in self.state.items()}
        return {"state": state, "latest": {name: kw.tolist() for name, kw in self.latest.items()}}

    def restore(self, saved: Json) -> None:
        self.state = {
            name: mapped(lambda _, values: np.array(values), like, saved["state"][name])
            for name, like in self.state.items()
        }
        self.latest = {name: np.array(kw) for name, kw in saved["latest"].items()}


def _listed(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else list(map(_listed, value))
