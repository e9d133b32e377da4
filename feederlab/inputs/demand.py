"""Demand for electricity, space heat and hot water, different for each home.

A few measured or standard shapes are spread over many homes by drawing and shifting
their days. This is synthetic diversity: plain copies would double the feeder's peak.
"""

import warnings
from functools import cache, cached_property, lru_cache
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from feederlab.core.daily import MINUTES_PER_DAY
from feederlab.core.randomness import draw, draws
from feederlab.core.types import Floats, Ints
from feederlab.inputs.place import HALF_YEAR_DAYS
from feederlab.inputs.resampling import epoch_minutes, interval_means
from feederlab.inputs.sky import Weather

HOUSEHOLDS = Path(__file__).parent / "data/households.parquet"
HOURS_PER_YEAR = 8760
LIKE_DAYS = 21
LARGEST_SHIFT_MINUTES = 60
SATURDAY, SUNDAY = 5, 6


class Demand:
    """Demand in kW per kWh of a typical year, for steps that start at local times `wall`."""

    def __init__(self, seed: int, wall: pd.DatetimeIndex, minutes: float, weather: Weather) -> None:
        self._seed, self._minutes, self._weather = seed, minutes, weather
        self._starts = epoch_minutes(wall)
        margin = pd.Timedelta(days=1)
        self._days = pd.date_range(wall[0].floor("D") - margin, wall[-1] + margin, freq="D")
        # The profiles are German, so a day in the south has those of half a year later.
        later = pd.Timedelta(days=HALF_YEAR_DAYS if weather.latitude < 0 else 0)
        self._profile_days = self._days + later
        self._first_minute = float(epoch_minutes(self._days)[0])
        self._heating: dict[str, Floats] = {}

    def household(self, home: str, dwellings: int = 1) -> Floats:
        return np.asarray(np.mean([self._household(n) for n in _flats(home, dwellings)], axis=0))

    def hot_water(self, home: str, dwellings: int = 1) -> Floats:
        return np.asarray(np.mean([self._hot_water(n) for n in _flats(home, dwellings)], axis=0))

    def standard(self, profile: str) -> Floats:
        """A standard load profile of the BDEW, which is the same for all who have it."""
        years = [_standard_year(year)[profile] for year in self._profile_days.year.unique()]
        quarters = pd.concat(years).loc[self._profile_days[0] :].to_numpy(float)
        return self._per_step(quarters[: 96 * len(self._days)], 15)

    def _household(self, home: str) -> Floats:
        """One of five SimBench households. Each day is a like day, shifted by up to an hour."""
        profiles = _household_profiles()
        profile = profiles[int(draw(self._seed, "household profile", home) * len(profiles))]
        pick, shift, *_ = self._daily("household day", home)
        choices, counts = self._like_days
        days = choices[np.arange(len(pick)), (pick * counts).astype(int)]
        quarters = (96 * days + _whole_shift(shift, 15))[:, None] + np.arange(96)
        return self._per_step(profile.take(quarters, mode="wrap").ravel(), 15)

    def _hot_water(self, home: str) -> Floats:
        """Each day is a typical day of VDI 4655, shifted, and scaled by 0.5 to 1.5."""
        pick, shift, size, _ = self._daily("hot water day", home)
        shapes = _tapping_profiles()
        days = shapes[np.asarray(self._days.dayofweek == SUNDAY, int), (pick * 5).astype(int)]
        minutes = (np.arange(MINUTES_PER_DAY) + _whole_shift(shift, 1)[:, None]) % MINUTES_PER_DAY
        shifted = np.take_along_axis(days, minutes, axis=1)
        return self._per_step((shifted * (0.5 + size)[:, None]).ravel(), 1)

    def space_heat(self, home: str, dwellings: int = 1) -> Floats:
        """The BDEW profile of its kind of house, with the home's own shift and ±15 % a day."""
        size, *_ = self._daily("space heat day", home)
        hourly = self._heating_hours(house_type(dwellings)) * (0.85 + 0.3 * size)[:, None]
        return self._per_step(hourly.ravel(), 60, own_shift_minutes(self._seed, home))

    def _daily(self, purpose: str, home: str) -> Floats:
        first = int(self._first_minute) // MINUTES_PER_DAY
        # Days before 1970 would be negative, and a counter must not be.
        return draws(self._seed, purpose, home, first + 100_000, len(self._days)).T

    def _per_step(self, relative: Floats, width: float, shift: float = 0.0) -> Floats:
        first = self._first_minute + shift
        return interval_means(relative, first, width, self._starts, self._minutes) / HOURS_PER_YEAR

    @cached_property
    def _like_days(self) -> tuple[Ints, Ints]:
        """For each day, the days of 2016 of its kind and season, and how many they are."""
        source = pd.date_range("2016-01-01", periods=366, freq="D")
        in_year = self._profile_days.dayofyear.to_numpy()
        apart = np.abs(in_year[:, None] - source.dayofyear.to_numpy())
        kinds, source_kinds = (
            np.maximum(days.dayofweek.to_numpy(), SATURDAY - 1) for days in (self._days, source)
        )
        alike = (np.minimum(apart, 366 - apart) <= LIKE_DAYS) & (kinds[:, None] == source_kinds)
        return np.argsort(~alike, axis=1, kind="stable"), alike.sum(axis=1)

    def _heating_hours(self, house: str) -> Floats:
        if house not in self._heating:
            temperature_c, rows = self._weather.heating_days(self._days)
            self._heating[house] = _heating(np.asarray(temperature_c, float).tobytes(), house)[rows]
        return self._heating[house]


def house_type(dwellings: int) -> str:
    """Both standards count up to three dwellings as a single-family house."""
    return "MFH" if dwellings > 3 else "EFH"


def own_shift_minutes(seed: int, home: str) -> float:
    return (2 * draw(seed, "space heat shift", home) - 1) * LARGEST_SHIFT_MINUTES


def _flats(home: str, dwellings: int) -> list[str]:
    return [home, *(f"{home} flat {number}" for number in range(2, dwellings + 1))]


def _whole_shift(uniform: Floats, width: int) -> Ints:
    """A shift of up to an hour either way, in units of `width` minutes."""
    most = LARGEST_SHIFT_MINUTES // width
    return (uniform * (2 * most + 1)).astype(np.int64) - most


@cache
def _household_profiles() -> Floats:
    """Five rows of 366 days of quarter hours, each with a mean of 1."""
    table: Floats = pd.read_parquet(HOUSEHOLDS).to_numpy(np.float64).T
    return np.ascontiguousarray(table / table.mean(axis=1, keepdims=True))


@cache
def _tapping_profiles() -> Floats:
    """Five working days and five Sundays of a detached house by the minute, with a mean of 1."""
    table = pd.read_csv(str(files("demandlib") / "vdi/vdi_data/VDI_4655_Typtage.csv"))
    days = table[table["Haus"] == "EFH"].groupby("typtag")["F_TWW_n_TT"]
    # The second letter of a typical day's name is W for a working day and S for a Sunday.
    return np.array(
        [[day / day.mean() for name, day in days if name[1] == kind] for kind in "WS"], np.float64
    )


@lru_cache(maxsize=8)  # the cases of a study mostly share their weather
def _heating(hourly_c: bytes, house: str) -> Floats:
    """Space heat by day and hour, with a mean of 1 over the first 365 days."""
    from demandlib.bdew import HeatBuilding

    temperature_c = np.frombuffer(hourly_c)
    # A house's profile has no weekday factors, so any dates serve.
    hours = pd.date_range("2010-01-01", periods=temperature_c.size, freq="h")
    profile = HeatBuilding(
        hours,
        temperature=pd.Series(temperature_c.clip(-19, 39), hours),
        shlp_type=house,
        building_class=11,  # the mean of the German stock
        wind_class=0,
        ww_incl=False,
    ).get_normalized_bdew_profile()
    return np.asarray(profile / profile.iloc[:HOURS_PER_YEAR].mean()).reshape(-1, 24)


@lru_cache(maxsize=12)
def _standard_year(year: int) -> pd.DataFrame:
    """The BDEW standard load profiles by the quarter hour, each with a mean of 1."""
    from demandlib.bdew import ElecSlp

    with warnings.catch_warnings():  # it would turn all later warnings into errors
        table = ElecSlp(year).slp_frame
    return table / table.mean()
