"""What homes expect. Of the truth, only the past gets out, unless a forecast sees the future."""

from collections.abc import Sequence

from feederlab.agents.home.actual_conditions import ActualConditions
from feederlab.agents.home.spec import HomeSpec
from feederlab.agents.home.validation import profiles_of
from feederlab.agents.returned import Refusal, saved
from feederlab.core.clock import Clock
from feederlab.core.methods.saved_state import with_arrays
from feederlab.core.types import Ints, Json
from feederlab.devices.arrays import Values
from feederlab.devices.device import fixed_kw
from feederlab.devices.plant import Plant
from feederlab.devices.site import Period
from feederlab.inputs.forecasts.base import FORECASTS, ForecastContext, Profiles
from feederlab.inputs.sky import Weather


class Forecaster:
    """For homes that share their control settings. `actual` covers all that it may need."""

    def __init__(
        self, specs: Sequence[HomeSpec], weather: Weather, clock: Clock, seed: int
    ) -> None:
        control = specs[0].control
        kind, self.horizon = FORECASTS[control.forecast], clock.steps_in(60 * control.horizon_hours)
        first = -clock.warmup_steps - kind.history_days * clock.steps_per_day
        period = Period(clock, first, clock.steps + self.horizon, weather, seed)
        self.actual = ActualConditions(specs, period)
        names = [spec.name for spec in specs]
        self._forecast = kind(control, ForecastContext(clock, first, self.horizon, seed, names))
        self._latest: tuple[int, Profiles] | None = None

    def expected(self, step: int, rows: Ints, plant: Plant) -> Values:
        """The inputs of these homes over the horizon, with a row a step and a column a home."""
        expected = {name: own[rows].T for name, own in self._profiles(step)._asdict().items()}
        period, place = self.actual.period, step - self.actual.period.first
        for device in plant.devices:
            names = [
                v.name
                for v in device.inputs
                if v.name in self.actual.series.keys() - expected.keys()
            ]
            if names:
                expected |= device.expect(
                    self.actual.over(step, self.horizon, rows, names),
                    period.wall_minutes[place : place + self.horizon],
                    period.clock.step_minutes,
                    self._forecast.knows_trips,
                )
        expected |= plant.circuit.demands(expected)
        expected["fixed_kw"] = fixed_kw(expected)
        for series in expected.values():
            series.setflags(write=False)  # homes and rounds share them
        return expected

    def _profiles(self, step: int) -> Profiles:
        if self._latest is None or self._latest[0] != step:
            self._latest = None  # so that two are never held at once
            self._latest = step, self._predict(step)
        return self._latest[1]

    def _predict(self, step: int) -> Profiles:
        seen = self.horizon if self._forecast.sees_future else 1
        predicted = self._forecast.predict(
            step, self.actual.profiles(self.actual.period.first, step + seen)
        )
        try:
            return profiles_of(predicted, self.actual.profiles(step, step + 1), self.horizon)
        except Refusal as refusal:
            raise refusal.of(self._forecast, "predict", step) from None

    def save(self) -> Json:
        return saved(self._forecast)

    def restore(self, state: Json) -> None:
        self._forecast.restore(with_arrays(state))
