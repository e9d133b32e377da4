"""The demand for space heat and hot water."""

import numpy as np
import pandas as pd
from pydantic import field_validator

from feederlab.core.daily import read_daily
from feederlab.core.settings import NonNegative, Settings
from feederlab.core.types import Floats
from feederlab.devices.device import Device, Variable
from feederlab.devices.heat.columns import HEAT_CIRCUIT
from feederlab.devices.site import Site
from feederlab.inputs.demand import SATURDAY, own_shift_minutes
from feederlab.inputs.resampling import daily_means


class HeatSettings(Settings):
    """The demand for heat in a typical year, and any draws of hot water at set local times."""

    space_kwh_per_year: NonNegative = 0.0
    hot_water_kwh_per_year: NonNegative = 0.0
    taps_kwh: dict[str, NonNegative] | None = None
    weekend_taps_kwh: dict[str, NonNegative] | None = None

    @field_validator("taps_kwh", "weekend_taps_kwh")
    @classmethod
    def _are_by_time_of_day(cls, value: dict[str, float] | None) -> dict[str, float] | None:
        if value:
            read_daily(value, float)
        return value


class HeatDemand(Device):
    name = "heat"
    settings_class = HeatSettings
    order, rank, always_recorded = 1, None, True
    inputs = (
        Variable("space_heat_kw", "The demand for space heat, besides a building's rooms"),
        Variable("hot_water_kw", "The demand for hot water"),
    )
    columns = HEAT_CIRCUIT

    @classmethod
    def series(cls, unit: HeatSettings, site: Site) -> dict[str, Floats]:
        period, house = site.period, (site.name, site.shape.dwellings)
        shift = own_shift_minutes(period.seed, site.name)
        taps_kw = _taps_kw(unit, period.wall, period.clock.step_minutes, shift)
        return {
            "space_heat_kw": unit.space_kwh_per_year * site.demand.space_heat(*house),
            "hot_water_kw": unit.hot_water_kwh_per_year * site.demand.hot_water(*house) + taps_kw,
        }


def _taps_kw(
    heat: HeatSettings, wall: pd.DatetimeIndex, minutes: float, shift: float
) -> Floats | float:
    """Each draw lasts an hour, and begins `shift` minutes after its time."""
    if heat.taps_kwh is None and heat.weekend_taps_kwh is None:
        return 0.0
    total_kw, shifted = np.zeros(len(wall)), wall - pd.Timedelta(minutes=round(shift))
    weekend = heat.taps_kwh if heat.weekend_taps_kwh is None else heat.weekend_taps_kwh
    for taps, days in (
        (heat.taps_kwh, wall.dayofweek < SATURDAY),
        (weekend, wall.dayofweek >= SATURDAY),
    ):
        for start, kwh in (taps or {}).items():
            end = f"{(int(start[:2]) + 1) % 24:02}{start[2:]}"
            running = dict(sorted({start: kwh, end: 0.0}.items()))
            total_kw += days * daily_means(running, shifted, minutes)
    return total_kw
