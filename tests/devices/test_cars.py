import numpy as np
import pytest
from builders import fleet_of, one_home, step_through

from feederlab.devices.electric.car import CarSettings
from feederlab.devices.electric.trips import true_trips

TIME_OF_USE = {"tariff.import_eur_per_kwh": {"01:00": 0.15, "07:00": 0.45}}
HABITS = {"ready_hour": 7, "arrival_hour": 18, "trip_share": 1}


def days_of(values, days=3, **car):
    study = one_home({"ev": HABITS | car}, {"time.days": days, **values})
    return {k: v[:, 0] for k, v in step_through(fleet_of(study)[0], range(96 * days)).items()}


def test_trips_keep_the_drivers_habits_and_do_not_depend_on_the_period():
    car, starts = CarSettings(), 15.0 * np.arange(96 * 2000)
    driving_kw = true_trips(car, starts, 15, 1, "a").driving_kw
    by_day = driving_kw.reshape(-1, 96)
    assert by_day.sum(axis=1).mean() / 4 == pytest.approx(40 * 0.18, rel=0.05)
    assert by_day.any(axis=1).mean() == pytest.approx(0.85, abs=0.03)
    assert set(by_day[by_day.any(axis=1)].astype(bool).argmax(axis=1) / 4) == set(
        np.arange(7, 8.5, 0.25)
    )
    assert true_trips(car, starts[500:900], 15, 1, "a").driving_kw[1:-1] == pytest.approx(
        driving_kw[501:899]
    )
    assert not np.array_equal(true_trips(car, starts, 15, 1, "b").driving_kw, driving_kw)


def test_rules_charge_on_arrival_and_refill_what_was_driven():
    run = days_of({"control.controller": "rules"})
    change = np.diff(run["ev_kwh"], prepend=48)
    arrivals = np.flatnonzero((change[:-1] < 0) & (change[1:] >= 0)) + 1
    assert len(arrivals) == 3
    assert (run["ev_kw"][arrivals] > 0).all()
    assert run["ev_kw"].sum() / 4 * 0.9 == pytest.approx(-change[change < 0].sum())


@pytest.mark.parametrize("forecast", ["persistence", "perfect"])
def test_mpc_charges_in_the_cheap_hours_and_meets_every_target(forecast):
    run = days_of({"control.forecast": forecast, **TIME_OF_USE})
    assert set(run["import_eur_per_kwh"][run["ev_kw"] > 1e-6]) == {0.15}
    assert run["ev_missed_kwh"].sum() == 0


def test_a_weak_charger_misses_what_it_could_not_deliver():
    run = days_of({"control.controller": "rules"}, power_kw=0.1, km_per_day=100)
    steps = np.flatnonzero(run["ev_missed_kwh"])
    assert len(steps) == 2
    assert run["ev_missed_kwh"][steps] == pytest.approx(48 - run["ev_kwh"][steps - 1])


def test_the_outlook_shows_no_true_trip_under_persistence():
    outlooks = []
    for seed in (1, 2):
        fleet, _ = fleet_of(one_home({"ev": HABITS}, {"seed": seed}))
        fleet.open(0)
        outlooks.append(fleet.homes["h0001"].situation.outlook())
    assert np.array_equal(outlooks[0].driving_kw, outlooks[1].driving_kw)
    assert np.array_equal(outlooks[0].ev_due, outlooks[1].ev_due)


def test_a_departure_beyond_a_short_horizon_is_still_met():
    values = {"control.horizon_hours": 2, "tariff.import_eur_per_kwh": {"06:00": 0.2, "12:00": 0.4}}
    assert days_of(values, power_kw=3.7, km_per_day=60)["ev_missed_kwh"].sum() == 0
