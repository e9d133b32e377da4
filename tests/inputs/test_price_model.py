"""The modelled prices, against figures of SMARD's prices of 2024."""

import numpy as np
import pytest
from builders import one_home

from feederlab.inputs.price_series import PriceSeries

HOME = {"household": {"kwh_per_year": 4000}}


def case_of(values):
    year = {"time.start": "2024-01-01", "time.days": 366, "time.step_minutes": 60}
    return one_home(HOME, year | {"tariff.file": "modelled-2024"} | values).cases()[0]


def eur_per_mwh(values):
    case = case_of(values)
    series = PriceSeries(case.tariff, case.clock, 0, case.clock.steps, case.weather.load())
    return 1e3 * series.true.import_eur_per_kwh


def test_they_have_the_mean_the_spread_and_the_negative_hours_of_2024():
    days = eur_per_mwh({}).reshape(-1, 24)
    assert days.mean() == pytest.approx(78.5, rel=0.02)
    assert np.ptp(days, axis=1).mean() == pytest.approx(111.5, rel=0.1)
    assert (days < 0).sum() == pytest.approx(457, rel=0.1)


@pytest.mark.parametrize("source", ["try-12", "try-2"])
def test_they_fall_with_the_studys_own_sun_and_wind(source):
    case = case_of({"weather.source": source})
    _, wind, direct, diffuse = case.weather.load().means(case.clock.times(0, 8784), 60)
    prices, wind, sun = (
        np.reshape(own, (-1, 24))
        for own in (eur_per_mwh({"weather.source": source}), wind, direct + diffuse)
    )
    summer = slice(130, 230)
    assert np.corrcoef(prices.mean(axis=1), wind.mean(axis=1))[0, 1] < -0.4
    assert np.corrcoef((prices[:, 12] - prices[:, 3])[summer], sun[summer, 12])[0, 1] < -0.3


def test_a_day_has_the_prices_of_the_year_under_any_seed_and_step():
    day = {"time.start": "2024-02-10", "time.days": 1, "time.step_minutes": 15, "seed": 5}
    assert eur_per_mwh(day) == pytest.approx(eur_per_mwh({})[40 * 24 : 41 * 24].repeat(4))


def test_a_markup_adds_to_the_market_price():
    day = {"time.days": 1}
    marked = eur_per_mwh(day | {"tariff.markup_eur_per_kwh": 0.02})
    assert marked - eur_per_mwh(day) == pytest.approx(20)


def test_notes_say_that_they_are_modelled_and_that_real_ones_miss_a_typical_years_sun():
    modelled = " ".join(note.text for note in case_of({}).notes)
    real = case_of({"tariff.file": "day-ahead-2018", "time.start": "2018-03-01", "time.days": 1})
    assert "modelled, not real" in modelled
    assert "lose the link" not in modelled
    assert any("lose the link" in note.text and "Open-Meteo" in note.text for note in real.notes)
