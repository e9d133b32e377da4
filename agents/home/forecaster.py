"""A fleet's true surroundings and prices, and each home's forecast of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feederlab.agents.home.actual_conditions import (
    Habits,
    as_conditions,
    own_stores,
    true_habits,
    true_profiles,
)
from feederlab.agents.home.control.controller import ControlSettings
from feederlab.agents.home.spec import HomeSpec
from feederlab.agents.home.validation import profiles_of
from feederlab.agents.returned import Refusal, saved
from feederlab.core.clock import Clock
from feederlab.core.methods.saved_state import with_arrays
from feederlab.core.types import Floats, Json
from feederlab.devices.electric.trips import driven_kwh, needed_share, usual_trips
from feederlab.devices.state import Conditions, State
from feederlab.inputs.forecasts.base import FORECASTS, ForecastContext, Profiles
from feederlab.inputs.resampling import epoch_minutes
from feederlab.inputs.sky import Weather
from feederlab.inputs.tariff import Prices, PriceSeries, Tariff
from feederlab.planning.outlook import Outlook
from feederlab.planning.problem import Peak


def _read_only(arrays: tuple[Floats, ...]) -> tuple[Floats, ...]:
    """A controller or a forecast that writes into what it is given must not change the truth."""
    for array in arrays:
        array.setflags(write=False)
    return arrays


class _Expected(NamedTuple):
    """The forecast of one step, with a row for each home."""

    step: int
    conditions: list[Floats]
    fixed_kw: Floats


class Forecaster:
    """The truth for homes that share their control settings. Only forecasts of it get out."""

    def __init__(
        self, specs: Sequence[HomeSpec], weather: Weather, clock: Clock, seed: int
    ) -> None:
        self.specs, self._seed = specs, seed
        control: ControlSettings = specs[0].control
        kind = FORECASTS[control.forecast]
        self.horizon = clock.steps_in(60 * control.horizon_hours)
        self.first = -clock.warmup_steps - kind.history_days * clock.steps_per_day
        span = self.first, clock.steps + self.horizon
        self.truth = Profiles(*_read_only(true_profiles(specs, weather, clock, span, seed)))
        self._start = -clock.warmup_steps  # of the habits, whose history no forecast needs
        lived = self._start, span[1]
        self.habits = Habits(*_read_only(true_habits(specs, clock, lived, seed)))
        self._stores = own_stores(specs)
        self._wall_minutes = epoch_minutes(clock.wall(*lived))
        self._clock, self._prices = clock, dict[str, Prices]()

        names = [spec.name for spec in specs]
        self._forecast = kind(
            control, ForecastContext(clock, self.first, self.horizon, seed, names)
        )
        self._latest: _Expected | None = None

    def initial_state(self, row: int) -> State:
        """At the start of the warm-up, in a building that has settled to that step's weather."""
        room_c = self.habits.set_point_c[row, 0]
        outdoor_c = self.truth.outdoor_c[row, self._start - self.first]
        spec, start = self.specs[row], self._wall_minutes[0]
        state, minutes = State.initial(spec.home, room_c, outdoor_c), self._clock.step_minutes
        if (car := spec.home.ev) and (
            kwh := driven_kwh(car, start, minutes, self._seed, spec.name)
        ):
            return state._replace(ev_kwh=state.ev_kwh - kwh, ev_away=True)
        return state

    def conditions(self, step: int) -> list[Conditions]:
        """What each home measures in this step."""
        now = slice(step - self.first, step - self.first + 1)
        habits = [series[:, step - self._start, None] for series in self.habits]
        columns = as_conditions(self.truth.steps(now), habits, self._stores)
        return list(map(Conditions._make, np.hstack(columns).tolist()))

    def prices(self, tariff: Tariff) -> PriceSeries:
        clock, first = self._clock, self.first - self._clock.steps_per_day  # for late responses
        if repr(tariff) not in self._prices:
            prices = tariff.prices(clock, first, clock.steps + self.horizon)
            _read_only(prices[:2])
            self._prices[repr(tariff)] = prices
        return PriceSeries(self._prices[repr(tariff)], first, tariff.peak_eur_per_kw_month)

    def outlook(self, row: int, step: int, prices: Prices) -> Outlook:
        steps, spec = slice(step - self._start, step - self._start + self.horizon), self.specs[row]
        set_point_c, driving_kw, due = [series[row, steps].copy() for series in self.habits]
        if car := (spec.believed or spec.home).ev:
            starts, minutes = self._wall_minutes[steps], self._clock.step_minutes
            if not self._forecast.knows_trips:
                driving_kw, due = usual_trips(car, starts, minutes, driving_kw[0])
            if not driving_kw[-1]:  # the next departure may lie beyond the horizon
                due[-1] = max(due[-1], needed_share(car, starts[-1] + minutes))
        *before, floor_kw, water_kw, wind_kw = [s[row] for s in self._expected(step).conditions]
        return Outlook._make(
            [
                *before,
                set_point_c,
                driving_kw,
                floor_kw,
                water_kw,
                wind_kw,
                due,
                *prices,
                Peak(),
                spec.max_export_kw,
            ]
        )

    def fixed_kw(self, row: int, step: int) -> Floats:
        """That of the `outlook`, which is all that a home with nothing to control expects."""
        return self._expected(step).fixed_kw[row]  # type: ignore[no-any-return]

    def _expected(self, step: int) -> _Expected:
        if self._latest is None or self._latest.step != step:
            self._latest = None  # so that two are never held at once
            self._latest = self._predict(step)
        return self._latest

    def _predict(self, step: int) -> _Expected:
        now = step - self.first
        known = self.truth.steps(slice(now + (self.horizon if self._forecast.sees_future else 1)))
        predicted = self._forecast.predict(step, known)
        try:
            expected = profiles_of(predicted, self.truth.steps(slice(now, now + 1)), self.horizon)
        except Refusal as refusal:
            raise refusal.of(self._forecast, "predict", step) from None
        fixed_kw = expected.household_kw - expected.pv_kw - expected.wind_kw
        fixed_kw, *conditions = _read_only((fixed_kw, *as_conditions(expected, (), self._stores)))
        return _Expected(step, conditions, fixed_kw)

    def save(self) -> Json:
        return saved(self._forecast)

    def restore(self, state: Json) -> None:
        self._forecast.restore(with_arrays(state))
