import numpy as np
import pytest
from builders import (
    HOUSEHOLD,
    assert_same,
    fleet_of,
    one_home,
    run_case,
    simulated,
    spells,
    step_through,
)

import feederlab
from feederlab.devices.home import BUILT_IN

WASHER = {"power_kw": 2, "run_minutes": 180, "from_hour": 8, "until_hour": 20}
# The cheapest three hours in a row cost 0.55, from 14:00. Other hours cost less.
PRICES = {"00:00": 0.01, "08:00": 0.3, "09:00": 0.05, "10:00": 0.4, "14:00": 0.2, "16:00": 0.15}
PRICES |= {"17:00": 0.3, "20:00": 0.01}


def powers_kw(washer, steps=24, **values):
    values = {"tariff.import_eur_per_kwh": PRICES, "time.step_minutes": 60} | values
    fleet, _ = fleet_of(one_home({"appliance": washer}, values))
    return step_through(fleet, range(steps))["appliance_kw"][:, 0]


def test_by_its_rule_it_starts_when_it_is_loaded():
    assert (
        powers_kw(WASHER, **{"control.controller": "rules"}).tolist()
        == [0] * 8 + [2] * 3 + [0] * 13
    )


@pytest.mark.parametrize("planner", ["fast", "solver"])
def test_a_plan_takes_the_cheapest_unbroken_hours_of_the_window(planner):
    assert (
        powers_kw(WASHER, **{"control.planner": planner}).tolist() == [0] * 14 + [2] * 3 + [0] * 7
    )


def test_it_runs_once_even_when_power_pays():
    assert powers_kw(WASHER, **{"tariff.import_eur_per_kwh": -0.5}).sum() == 6


class Idle(feederlab.Controller):
    def decide(self, situation):
        return feederlab.Decision(feederlab.SetPoints())


def test_unasked_it_starts_at_the_last_moment():
    assert (
        powers_kw(WASHER, **{"control.controller": Idle}).tolist() == [0] * 17 + [2] * 3 + [0] * 4
    )


@pytest.mark.parametrize(("minutes", "steps"), [(5, 20), (15, 7), (60, 2)])
def test_a_run_takes_the_same_energy_at_any_step_length(minutes, steps):
    values = {"time.step_minutes": minutes, "control.horizon_hours": 4}
    power_kw = powers_kw(WASHER | {"run_minutes": 100}, 1440 // minutes, **values)
    assert power_kw.sum() * minutes / 60 == pytest.approx(2 * 100 / 60)
    assert spells(power_kw)[0].tolist() == [steps]


@pytest.mark.parametrize("start", ["2024-03-30T12:00", "2024-10-26T12:00"])
def test_a_window_over_the_night_in_which_the_clocks_change_has_one_run(start):
    washer = WASHER | {"from_hour": 1, "until_hour": 4}
    assert spells(powers_kw(washer, **{"time.start": start}))[0].tolist() == [3]


def test_it_is_loaded_on_its_share_of_the_days():
    values = {"control.controller": "rules", "time.days": 14, "time.step_minutes": 60}
    fleet, _ = fleet_of(one_home({"count": 30, "appliance": WASHER | {"runs_per_week": 3}}, values))
    runs = step_through(fleet, range(14 * 24))["appliance_kw"].sum(axis=0) / 6
    assert runs.mean() == pytest.approx(6, abs=0.8)
    assert len(set(runs.tolist())) > 3


def test_its_home_does_not_know_whether_it_will_be_loaded():
    parts = {"count": 20, "appliance": WASHER | {"runs_per_week": 3}}
    (fleet := fleet_of(one_home(parts, {"time.step_minutes": 60}))[0]).open(0)
    cohort = next(iter(fleet.homes.values())).cohort
    week_ago = cohort.metered(7 * 24, ["appliance_hours"])["appliance_hours"][:24]
    assert (cohort.expected()["appliance_hours"] == week_ago).all()
    assert (
        step_through(fleet, range(24))["appliance_kw"].any(axis=0) != week_ago.any(axis=0)
    ).any()


@pytest.mark.parametrize(
    "values",
    [
        {"control.controller": "market", "control.cycle_minutes": 10},
        {
            "control.controller": "market",
            "control.storage_bids": "forecast",
            "control.cycle_minutes": 30,
        },
        {"manager.strategy": "admm"},
        {"manager": {"strategy": "central", "gap": 0.5}},
        {"manager.strategy": "time-scale-milp"},
        {"control.replan_minutes": 240},
    ],
    ids=str,
)
def test_whoever_steers_each_runs_once_and_unbroken(values, tmp_path):
    values |= {"tariff.import_eur_per_kwh": PRICES, "time.step_minutes": 60}
    parts = {"count": 2, "household": HOUSEHOLD, "appliance": WASHER}
    homes = simulated(one_home(parts, values), tmp_path).table("homes")
    for _, own in homes.groupby("home"):
        power_kw = own["appliance_kw"].to_numpy()
        assert power_kw[8:20].sum() == pytest.approx(6)
        assert len(spells(power_kw)[0]) == 1
        assert (
            np.abs(power_kw - 1) > 0.99
        ).sum() >= 22  # all but its first and last step are whole


def test_it_is_resumed_within_a_run(tmp_path):
    (case,) = one_home(
        {"appliance": WASHER}, {"time.step_minutes": 60, "control.controller": "rules"}
    ).cases()
    run_case(case, tmp_path / "whole")
    for stop in (9, None):
        run_case(case, tmp_path / "broken", stop)
    assert_same(*(feederlab.CaseResults(tmp_path / name) for name in ("whole", "broken")))


def test_it_passes_the_check_for_devices():
    fast_eur, solver_eur = feederlab.check_device(BUILT_IN["appliance"], {"run_minutes": 100})
    assert fast_eur == pytest.approx(solver_eur, abs=1e-4)


@pytest.mark.parametrize("window", [(8, 10), (8, 8), (8, 7)])
def test_a_window_that_is_too_short_or_too_long_is_refused(window):
    with pytest.raises(feederlab.InputError, match="Change from_hour or until_hour"):
        one_home(
            {"appliance": WASHER | dict(zip(("from_hour", "until_hour"), window, strict=True))}
        ).cases()
