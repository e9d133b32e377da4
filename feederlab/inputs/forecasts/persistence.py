"""The past repeats (Hidalgo Rodríguez 2020, section 2.2.6)."""

from typing import Any

from feederlab import Forecast, ForecastContext, Profiles
from feederlab.toolkit import Lookback


class Persistence(Forecast):
    """Weather is as it was a day ago, and habits as they were a week ago."""

    name = "persistence"
    history_days = 8  # a week, and an hour more across a clock change

    def __init__(self, settings: Any, context: ForecastContext) -> None:
        super().__init__(settings, context)
        self._back = Lookback(context)

    @property
    def relative_errors(self) -> tuple[float, float]:
        return 1.5, 1.3

    def predict(self, step: int, known: Profiles) -> Profiles:
        yesterday, last_week = self._back.same_sun(step, 1)[0], self._back.same_clock(step, 1, 7)[0]
        return Profiles(
            household_kw=known.household_kw[:, last_week],
            pv_kw=known.pv_kw[:, yesterday],
            space_heat_kw=known.space_heat_kw[:, self._back.same_clock(step, 1)[0]],
            hot_water_kw=known.hot_water_kw[:, last_week],
            outdoor_c=known.outdoor_c[:, yesterday],
            sun_kw_per_m2=known.sun_kw_per_m2[:, yesterday],
            wind_kw=known.wind_kw[:, yesterday],
        )
