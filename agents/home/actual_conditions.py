"""What really happens to homes: weather, demand and their people's habits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from feederlab.agents.home.spec import HomeSpec
from feederlab.core.clock import Clock
from feederlab.core.daily import Daily
from feederlab.core.types import Floats
from feederlab.devices.electric.trips import true_trips
from feederlab.devices.home import DemandShape, Heat, Household
from feederlab.devices.state import Conditions
from feederlab.inputs.demand import HOURS_PER_YEAR, SATURDAY, Demand, own_shift_minutes
from feederlab.inputs.files.meters import read_meter
from feederlab.inputs.forecasts.base import Profiles
from feederlab.inputs.resampling import daily_means, epoch_minutes
from feederlab.inputs.sky import Weather
from feederlab.inputs.vdi import VdiDemand
from feederlab.planning.outlook import Outlook
from feederlab.planning.problem import Peak

DEMANDS = {"synthetic": Demand, "vdi-4655": VdiDemand}


class Habits(NamedTuple):
    """A row for each home, a column for each step."""

    set_point_c: Floats
    driving_kw: Floats
    ev_due: Floats


def true_profiles(
    specs: Sequence[HomeSpec], weather: Weather, clock: Clock, span: tuple[int, int], seed: int
) -> Profiles:
    sky, wall = weather.at(clock.times(*span), clock.step_minutes), clock.wall(*span)
    demands = {
        name: kind(seed, wall, clock.step_minutes, weather) for name, kind in DEMANDS.items()
    }
    shape = len(specs), span[1] - span[0]
    household, pv, space, water, wind = (np.zeros(shape) for _ in range(5))
    for row, spec in enumerate(specs):
        home, spread = spec.home, spec.home.demand or DemandShape()
        demand, house = demands[spread.profiles], (spec.name, spread.dwellings)
        if home.household:
            household[row] = _household_kw(home.household, demand, house, clock, span)
        if home.pv:
            pv[row] = home.pv.power_kw(sky)
        if home.wind:
            wind[row] = home.wind.power_kw(sky["wind_speed"])
        if home.heat:
            space[row] = home.heat.space_kwh_per_year * demand.space_heat(*house)
            water[row] = home.heat.hot_water_kwh_per_year * demand.hot_water(*house)
            water[row] += _taps_kw(
                home.heat, wall, clock.step_minutes, own_shift_minutes(seed, spec.name)
            )
    outdoor_c, sun = (
        np.broadcast_to(series, shape) for series in (sky["temp_air"], sky["ghi"] / 1e3)
    )
    return Profiles(household, pv, space, water, outdoor_c, sun, wind)


def _by_kind_of_day(
    working: Daily, weekend: Daily | None, wall: pd.DatetimeIndex, minutes: float
) -> Floats:
    usual = daily_means(working, wall, minutes)
    if weekend is None:
        return usual
    return np.where(wall.dayofweek >= SATURDAY, daily_means(weekend, wall, minutes), usual)


def _taps_kw(heat: Heat, wall: pd.DatetimeIndex, minutes: float, shift: float) -> Floats | float:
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


def _household_kw(
    household: Household,
    demand: Demand,
    house: tuple[str, int],
    clock: Clock,
    span: tuple[int, int],
) -> Floats:
    """Where a meter has no value, a synthetic household of its mean import stands in."""
    usual = demand.standard(household.profile) if household.profile else demand.household(*house)
    if household.file is None:
        return (household.kwh_per_year or 0.0) * usual
    meter = read_meter(household.file, household, clock.timezone)
    metered_kw = meter.net_kw(epoch_minutes(clock.times(*span)), clock.step_minutes)
    hours = np.ptp(meter.parts[0][1].edges) / 60
    return np.where(
        np.isnan(metered_kw), meter.energy_kwh(1) / hours * HOURS_PER_YEAR * usual, metered_kw
    )


def true_habits(
    specs: Sequence[HomeSpec], clock: Clock, span: tuple[int, int], seed: int
) -> Habits:
    wall, minutes = clock.wall(*span), clock.step_minutes
    shape, usual_c = (len(specs), len(wall)), Conditions().set_point_c
    # Rows that are never written take no memory.
    habits, starts = Habits(*np.zeros((3, *shape))), epoch_minutes(wall)
    if not any(spec.home.building for spec in specs):
        habits = habits._replace(set_point_c=np.broadcast_to(usual_c, shape))
    for row, spec in enumerate(specs):
        if building := spec.home.building:
            set_points = building.set_point_c, building.weekend_set_point_c
            habits.set_point_c[row] = _by_kind_of_day(*set_points, wall, minutes)
        if car := spec.home.ev:
            trips = true_trips(car, starts, minutes, seed, spec.name)
            habits.driving_kw[row], habits.ev_due[row] = trips
    return habits


def own_stores(specs: Sequence[HomeSpec]) -> Floats:
    """Two columns, with 1 for each home that has a floor and for each that has a water heater."""
    return np.array([[bool(s.home.floor), bool(s.home.water_heater)] for s in specs], float)


def as_conditions(
    profiles: Profiles, habits: Sequence[Floats], stores: Floats
) -> tuple[Floats, ...]:
    """An array for each field of `Conditions`, from the first two `Habits` and `own_stores`."""
    household, pv, space, water, outdoor, sun, wind = profiles
    floor_kw, water_kw = stores[:, :1] * space, stores[:, 1:] * water
    heat_kw = (space - floor_kw) + (water - water_kw)
    return household, pv, heat_kw, outdoor, sun, *habits[:2], floor_kw, water_kw, wind


def true_outlooks(
    specs: Sequence[HomeSpec], weather: Weather, clock: Clock, steps: int, seed: int
) -> list[Outlook]:
    """Perfect foresight of the first `steps`, for yardsticks."""
    profiles = true_profiles(specs, weather, clock, (0, steps), seed)
    habits = true_habits(specs, clock, (0, steps), seed)
    series = *as_conditions(profiles, habits, own_stores(specs)), habits.ev_due
    return [
        Outlook._make(
            [*(s[row] for s in series), *spec.tariff.prices(clock, 0, steps), Peak(), None]
        )
        for row, spec in enumerate(specs)
    ]
