import numpy as np
import pandas as pd
import pytest

from feederlab.core.clock import TimeSettings
from feederlab.devices.electric.pv import PVSettings
from feederlab.inputs.demand import Demand
from feederlab.inputs.forecasts.base import FORECASTS, ForecastContext, Profiles
from feederlab.inputs.price_series import PriceSeries
from feederlab.inputs.tariff import Tariff
from feederlab.inputs.weather import WeatherSettings

WEATHER = WeatherSettings().load()


def clock_of(start, days, step_minutes=15):
    return TimeSettings(start=start, days=days, step_minutes=step_minutes, warmup_days=0).clock()


def sky_of(clock, weather=WEATHER):
    return weather.at(clock.times(0, clock.steps), clock.step_minutes)


def demand_of(clock, seed=1):
    return Demand(seed, clock.wall(0, clock.steps), clock.step_minutes, WEATHER)


@pytest.fixture(scope="module")
def year():
    return clock_of("2023-01-01", 365)


def test_the_year_has_the_published_means_of_its_region(year):
    sky = sky_of(year)
    assert sky["temp_air"].mean() == pytest.approx(11.13, abs=0.01)
    assert sky["ghi"].sum() / 4000 == pytest.approx(1089, abs=1)


@pytest.mark.parametrize("source", ["try-12", "try-13"])  # on solar time, and on the stated zone
def test_the_light_follows_the_sun_on_either_clock_of_a_file(source):
    sky = sky_of(clock_of("2023-10-01", 45), WeatherSettings(source=source).load())
    assert np.average(sky["solar_azimuth"], weights=np.sqrt(sky["ghi"])) == pytest.approx(
        180, abs=1.5
    )
    assert sky["ghi"][sky["solar_zenith"] > 95].sum() < 1e-3 * sky["ghi"].sum()


def test_a_leap_day_repeats_the_day_before():
    temperature = sky_of(clock_of("2024-02-28", 2, 60))["temp_air"]
    assert temperature[26:46] == pytest.approx(temperature[2:22])


def test_roofs_yield_what_german_roofs_do_and_peak_towards_their_side(year):
    sky = sky_of(year)
    east, south, west = (PVSettings(peak_kw=1, azimuth_deg=a).power_kw(sky) for a in (90, 180, 270))
    assert 950 < south.sum() / 4 < 1100
    assert 0.75 < east.sum() / south.sum() < 0.9
    azimuths = [np.average(sky["solar_azimuth"], weights=roof) for roof in (east, south, west)]
    assert azimuths[0] + 10 < azimuths[1] < azimuths[2] - 10
    assert south.min() >= 0


@pytest.mark.parametrize("kind", ["household", "hot_water", "space_heat"])
def test_a_year_of_demand_adds_up_to_the_annual_energy(year, kind):
    assert getattr(demand_of(year), kind)("a").sum() / 4 == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("kind", ["household", "hot_water", "space_heat"])
def test_demand_is_the_same_at_any_step_length_and_from_any_start(kind):
    fine = getattr(demand_of(clock_of("2024-10-20", 10, 5)), kind)("a")
    coarse = getattr(demand_of(clock_of("2024-10-26", 4, 60)), kind)("a")
    assert fine.reshape(-1, 12).mean(axis=1)[6 * 24 :] == pytest.approx(coarse, abs=1e-10)


def test_households_peak_together_as_measured_ones_do(year):
    demand = demand_of(year)
    homes = 3500 * np.array([demand.household(f"home-{n}") for n in range(74)])
    # 74 measured homes peak at 1.05 kW each; plain copies of the profiles at 2.0.
    assert 0.9 < homes.mean(axis=0).max() < 1.35
    assert len({home.tobytes() for home in homes}) == 74


def test_space_heat_follows_the_weather(year):
    heat, outdoor = demand_of(year).space_heat("a"), sky_of(year)["temp_air"]
    daily = [series.reshape(365, -1).mean(axis=1) for series in (heat, outdoor)]
    assert np.corrcoef(daily)[0, 1] < -0.9


def test_a_tariff_follows_the_local_clock_across_its_change():
    clock = clock_of("2024-10-27", 1, 60)
    tariff = Tariff(import_eur_per_kwh={"22:00": 0.2, "05:30": 0.4})
    bought, sold, *_ = PriceSeries(tariff, clock, 0, clock.steps).true
    assert bought == pytest.approx([0.2] * 6 + [0.3] + [0.4] * 16 + [0.2] * 2)
    assert sold == pytest.approx([0.08] * 25)


def sources_of_persistence(start, horizon):
    """The local time that each forecast value is taken from, at the first step."""
    clock, first = clock_of(start, 1, 60), -8 * 24
    forecast = FORECASTS["persistence"](None, ForecastContext(clock, first, horizon, 1, ["a"]))
    predicted = forecast.predict(0, Profiles(*[np.arange(1.0 - first)[None]] * 7))
    wall = clock.wall(first, 1)
    return Profiles(*(wall[series[0].astype(int)] for series in predicted))


def test_persistence_repeats_yesterdays_weather_and_last_weeks_habits():
    sources = sources_of_persistence("2024-10-07", 48)
    assert sources.pv_kw[5] == sources.space_heat_kw[5] == pd.Timestamp("2024-10-06 05:00")
    assert sources.pv_kw[29] == pd.Timestamp("2024-10-06 05:00")
    assert sources.household_kw[29] == sources.hot_water_kw[29] == pd.Timestamp("2024-10-01 05:00")


def test_after_a_clock_change_habits_follow_the_clock_and_pv_the_sun():
    sources = sources_of_persistence("2024-10-27", 24)  # step 13 is at noon
    assert sources.household_kw[13] == pd.Timestamp("2024-10-20 12:00")
    assert sources.pv_kw[13] == pd.Timestamp("2024-10-26 13:00")
