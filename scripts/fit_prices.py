"""Fits the parameters of the modelled prices to SMARD's hourly prices of 2024.

Usage: python scripts/fit_prices.py PRICES.csv

The weather of 2024 is not needed. The calendar and the sun are fitted by least squares, against the
usual sun of the typical year. The wind and chance get the variance that is left from day to day.
"""

import sys

import numpy as np
import pandas as pd
import tomli_w

from feederlab.core.table_file import Reading
from feederlab.core.types import Floats, Json
from feederlab.inputs.files.prices import read_prices
from feederlab.inputs.price_model import drivers, scarcity_of
from feederlab.inputs.resampling import epoch_minutes
from feederlab.inputs.tariff import BUNDLED, MODELLED
from feederlab.inputs.weather import WeatherSettings

ZONE, COLUMN = "Europe/Berlin", "Deutschland/Luxemburg"
WITHOUT_SPIKES = -20, 200  # EUR/MWh
WIND_SHARE = 0.8  # of the variance from day to day; an assumption
QUANTILES = [
    0,
    0.001,
    0.005,
    0.02,
    0.05,
    0.08,
    0.15,
    0.3,
    0.5,
    0.7,
    0.85,
    0.95,
    0.985,
    0.996,
    0.999,
    1,
]
HEADING = """\
# Fitted by scripts/fit_prices.py to the day-ahead prices of 2024 in Germany and Luxembourg:
# Bundesnetzagentur | SMARD.de, CC BY 4.0. Scarcity is on the scale of EUR/MWh.
"""


def fitted(own: pd.DataFrame, eur_per_mwh: Floats) -> Json:
    hours = np.eye(24)[own["hour"]]
    months = [np.interp(own["month"], np.arange(12), row, period=12) for row in np.eye(12)]
    terms = np.column_stack([hours, hours * own[["day_off"]].to_numpy(), *months, own["usual_sun"]])
    aim = np.clip(eur_per_mwh, *WITHOUT_SPIKES)
    factors = np.linalg.lstsq(terms, aim)[0]
    by_day = own.assign(left=aim - terms @ factors).groupby(own.index // 24).mean()
    left = by_day["left"].var() - (factors[-1] * (by_day["sun"] - by_day["usual_sun"])).var()
    found: Json = dict(
        zip(("hours", "sunday", "months"), np.split(factors, [24, 48, 60]), strict=False)
    )
    found |= {
        "sun": factors[-1],
        "wind": -np.sqrt(WIND_SHARE * left / by_day["wind"].var()),
        "chance": np.sqrt((1 - WIND_SHARE) * left / by_day["chance"].var()),
    }
    found["curve_scarcity"] = np.quantile(scarcity_of(own, found), QUANTILES)
    found["curve_eur_per_mwh"] = np.quantile(eur_per_mwh, QUANTILES)
    return {name: np.round(value, 1).tolist() for name, value in found.items()}


def statistics(eur_per_mwh: Floats) -> Json:
    days = eur_per_mwh.reshape(-1, 24)
    return {
        "mean": days.mean(),
        "standard deviation": days.std(),
        "the same of daily means": days.mean(axis=1).std(),
        "mean daily spread": np.ptp(days, axis=1).mean(),
        "a day's mean less its cheapest four hours": days.mean() - np.sort(days)[:, :4].mean(),
        "hours below zero": (days < 0).sum(),
    }


def main(path: str) -> None:
    hours = pd.date_range("2024", "2025", freq="h", tz=ZONE, inclusive="left").tz_convert("UTC")
    prices = read_prices(path, Reading(column=COLUMN), ZONE).eur_per_kwh
    eur_per_mwh = 1e3 * prices.means(epoch_minutes(hours), 60)
    own = drivers(WeatherSettings().load(), hours, ZONE, 2024)
    found = fitted(own, eur_per_mwh)
    BUNDLED[MODELLED].write_text(HEADING + tomli_w.dumps(found), encoding="utf-8")
    made = np.interp(scarcity_of(own, found), found["curve_scarcity"], found["curve_eur_per_mwh"])
    print(pd.DataFrame({"2024": statistics(eur_per_mwh), "model": statistics(made)}).round(1))


if __name__ == "__main__":
    main(*sys.argv[1:])
