import numpy as np
import pytest
from builders import fleet_of, small_study


def forecasts(name, every=7, **values):
    """Expected and true household, PV and heat: by forecast, quantity, home and lead."""
    study = small_study(
        {"control.forecast": name, "time.start": "2024-03-01", "time.days": 60, **values}
    )
    (forecaster,), steps = fleet_of(study)[0].forecasters, range(0, 60 * 96, every)

    def powers(p):
        return [p.household_kw, p.pv_kw, p.space_heat_kw + p.hot_water_kw]

    expected = np.array([powers(forecaster._predict(step)) for step in steps])
    return expected, np.array([powers(forecaster.actual.profiles(s, s + 96)) for s in steps])


def test_noisy_errs_by_its_mape_and_more_the_further_it_looks():
    expected, true = forecasts("noisy", **{"control.mape_percent": 20})
    errors = np.abs(expected[:, 0] / true[:, 0] - 1).mean(axis=(0, 1))
    assert errors.mean() == pytest.approx(0.20, abs=0.01)
    assert errors[0] == 0
    assert errors[95] == pytest.approx(2 * errors[24], rel=0.1)


def test_neighbours_share_the_error_of_the_weather_and_not_that_of_their_habits():
    expected, true = forecasts("noisy", every=500)
    sunny = (true[:, 1, 1:3] > 0).all(axis=1)
    one, other = (expected[:, 1, home][sunny] / true[:, 1, home][sunny] for home in (1, 2))
    assert one == pytest.approx(other)
    assert one.std() > 0.05
    habits = (expected[:, 0] / true[:, 0])[:, 1:3].transpose(1, 0, 2).reshape(2, -1)
    assert abs(np.corrcoef(habits)[0, 1]) < 0.2


def test_adaptive_errs_less_than_persistence_in_every_quantity():
    errors = [np.subtract(*forecasts(name, every=29)) for name in ("adaptive", "persistence")]
    adaptive, persistence = (np.sqrt((error**2).mean(axis=(0, 2, 3))) for error in errors)
    assert (adaptive < 0.9 * persistence).all()
