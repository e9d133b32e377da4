"""Day-ahead prices that follow a study's own weather, with the statistics of Germany in 2024.

The hour, the kind of day, the month, the sun and the wind add up to a *scarcity*, and a rising
curve turns that into a price. `scripts/fit_prices.py` fits the parameters.
"""

import tomllib
from functools import cache

import numpy as np
import pandas as pd

from feederlab.core.clock import Clock
from feederlab.core.randomness import draws
from feederlab.core.types import Floats, Json
from feederlab.inputs.resampling import epoch_minutes
from feederlab.inputs.sky import Weather
from feederlab.inputs.tariff import BUNDLED, MODELLED

# Assumptions, since a country's weather is smoother than that of one place.
LOCAL_SUN_SHARE, USUAL_SUN_DAYS, WIND_HOURS = 0.6, 15, 25
SATURDAY_SHARE = 0.65  # of a Sunday's difference from a working day
CHANCE_HOURS = 36  # between two draws for all that the model lacks


@cache
def parameters() -> Json:
    return tomllib.loads(BUNDLED[MODELLED].read_text(encoding="utf-8"))


def modelled_prices(weather: Weather, clock: Clock, first: int, stop: int) -> Floats:
    """In EUR/kWh for each step. They hold for an hour, and are the same under every seed."""
    starts = clock.times(first, stop).floor("h")
    hours = pd.date_range(starts[0], starts[-1], freq="h")
    own, year = parameters(), clock.local(0).year
    scarcity = scarcity_of(drivers(weather, hours, clock.timezone, year), own)
    eur_per_mwh = np.interp(scarcity, own["curve_scarcity"], own["curve_eur_per_mwh"])
    return np.asarray(eur_per_mwh[hours.searchsorted(starts)] / 1e3)


def drivers(weather: Weather, hours: pd.DatetimeIndex, zone: str, year: int) -> pd.DataFrame:
    """What prices depend on. The wind is a share of its mean over this `year`, less 1."""
    from scipy.ndimage import uniform_filter1d  # slow to import

    margin = pd.Timedelta(days=USUAL_SUN_DAYS // 2)
    days = pd.date_range(hours[0].floor("D") - margin, hours[-1] + margin, freq="D")
    around = pd.date_range(days[0], periods=24 * len(days), freq="h")
    _, wind, direct, diffuse = weather.means(around, 60)
    sun = (direct + diffuse).reshape(-1, 24) / 1e3
    usual_sun = uniform_filter1d(sun, USUAL_SUN_DAYS, axis=0)
    whole_year = pd.date_range(str(year), periods=8760, freq="h", tz="UTC")
    mean_wind = max(float(weather.means(whole_year, 60)[1].mean()), 1e-9)
    wall, places = hours.tz_convert(zone), around.searchsorted(hours)
    columns = {
        "hour": wall.hour,
        "day_off": np.select([wall.weekday == 6, wall.weekday == 5], [1.0, SATURDAY_SHARE]),
        "month": (wall.dayofyear - 15.5) / 30.5,
        "usual_sun": usual_sun.ravel()[places],
        "sun": (usual_sun + LOCAL_SUN_SHARE * (sun - usual_sun)).ravel()[places],
        "wind": uniform_filter1d(wind, WIND_HOURS)[places] / mean_wind - 1,
        "chance": _chance(epoch_minutes(hours) / (60 * CHANCE_HOURS)),
    }
    return pd.DataFrame(columns)


def _chance(places: Floats) -> Floats:
    """Straight between numbers that are uniform from -1 to 1."""
    whole = np.arange(int(places[0]), int(places[-1]) + 2)
    return np.interp(places, whole, 2 * draws(0, "prices", "", whole[0], len(whole))[:, 0] - 1)


def scarcity_of(own: pd.DataFrame, fitted: Json) -> Floats:
    hour = own["hour"].to_numpy()
    calendar = np.take(fitted["hours"], hour) + own["day_off"] * np.take(fitted["sunday"], hour)
    calendar += np.interp(own["month"], np.arange(12), fitted["months"], period=12)
    return np.asarray(
        calendar + sum(fitted[name] * own[name] for name in ("sun", "wind", "chance"))
    )
