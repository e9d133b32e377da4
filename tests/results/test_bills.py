"""Whole bills: their parts, fixed charges, a separate meter, and the modules of §14a."""

import numpy as np
import pytest
from builders import BATTERY, HEATING, TWO_STORES, fleet_of, one_home, simulated, step_through

import feederlab
from feederlab.results.catalogue.columns import BILL_PARTS
from feederlab.scenario.population import specs_of

FLAT = {"household": {"kwh_per_year": 4000}}
CAR = FLAT | {"ev": {"trip_share": 1.0}}
TARIFF = {
    "import_eur_per_kwh": 0.10,
    "grid_fee_eur_per_kwh": 0.09,
    "surcharge_eur_per_kwh": 0.05,
    "vat_percent": 19,
    "fixed_eur_per_year": 100,
    "grid_fixed_eur_per_year": 83,
}
RULES = {"control.controller": "rules", "tariff": TARIFF}


def test_each_part_is_that_of_a_hand_calculation(tmp_path):
    values = RULES | {"time.start": "2024-06-10", "tariff.grid_rebate_eur_per_year": 36.6}
    case = simulated(one_home(FLAT | {"pv": {"peak_kw": 5}}, values), tmp_path)
    p_kw, summary = case.table("homes")["p_kw"], case.summary
    bought, sold = p_kw.clip(lower=0).sum() / 4, -p_kw.clip(upper=0).sum() / 4
    fixed = (100 + 83 - 36.6) / 366
    tax = 0.19 * (0.24 * bought + fixed)
    parts = [0.10 * bought, 0.09 * bought, 0.05 * bought + tax, fixed, -0.08 * sold, 0]
    assert [summary[key] for key in BILL_PARTS] == pytest.approx(parts)
    assert summary["energy_cost_eur"] == pytest.approx(sum(parts))
    assert summary["grid_revenue_eur"] == pytest.approx(0.09 * bought + (83 - 36.6) / 366)
    assert case.totals[list(BILL_PARTS)].iloc[0].tolist() == pytest.approx(parts)


def test_a_published_fee_and_a_peak_charge_count_as_grid_fee_and_gas_apart(tmp_path):
    values = {"tariff": TARIFF | {"peak_eur_per_kw_month": 31}, "manager.strategy": "fee"}
    boiler = {"heat": HEATING["heat"], "tank": HEATING["tank"], "boiler": {"max_kw": 10}}
    case = simulated(one_home(CAR | boiler | {"count": 3}, values), tmp_path)
    homes, summary = case.table("homes"), case.summary
    peaks_eur = homes.groupby("home")["p_kw"].max().sum()  # a day of January's 31
    assert summary["bill_grid_fee_eur"] == pytest.approx(summary["fee_revenue_eur"] + peaks_eur)
    assert summary["bill_other_eur"] == pytest.approx(0.11 * homes["gas_kw"].sum() / 4)
    assert summary["bill_energy_eur"] == pytest.approx(0.10 * summary["imported_kwh"])
    assert sum(summary[key] for key in BILL_PARTS) == pytest.approx(summary["energy_cost_eur"])


def tariff_of(home, module, fee=0.0936):
    values = {"tariff": {"grid_fee_eur_per_kwh": fee, "section_14a": module}}
    return specs_of(one_home(home, values).cases()[0])[0].tariff


def test_the_modules_give_what_an_operator_has_published():
    """BS Netz, for 2025: a rebate of 137.43 EUR, and 3.74 ct/kWh under module 2."""
    assert tariff_of(CAR, "module-1").grid_rebate_eur_per_year == pytest.approx(137.43, abs=0.005)
    second = tariff_of(CAR, "module-2")
    assert second.separate_meter.grid_fee_eur_per_kwh == pytest.approx(0.0374, abs=5e-5)
    assert second.grid_rebate_eur_per_year is None
    third = tariff_of(CAR, "module-3")
    assert third.grid_rebate_eur_per_year == pytest.approx(137.43, abs=0.005)
    assert 0.1 <= min(third.grid_fee_eur_per_kwh.values()) / 0.0936 <= 0.4
    assert 1 < max(third.grid_fee_eur_per_kwh.values()) / 0.0936 <= 2


@pytest.mark.parametrize("module", ["module-1", "module-2", "module-3"])
@pytest.mark.parametrize("home", [FLAT, FLAT | {"ev": {"power_kw": 3.7}}])
def test_a_home_without_a_controllable_device_gets_no_module(module, home):
    assert tariff_of(home, module) == tariff_of(home, None)


def test_a_module_needs_its_standard_fee():
    with pytest.raises(feederlab.InputError, match="as one number"):
        tariff_of(CAR, "module-3", {"00:00": 0.03, "06:00": 0.09})


def test_a_separate_meter_in_cascade_counts_what_the_home_does_not_supply(tmp_path):
    meter = {"devices": ["heat_pump"], "fixed_eur_per_year": 36.6}
    values = RULES | {"tariff.section_14a": "module-2", "tariff.separate_meter": meter}
    home = CAR | {"heat_pump": {}, "pv": {"peak_kw": 9}}
    case = simulated(one_home(home, values | {"time.start": "2024-03-11"}), tmp_path)
    homes = case.table("homes")
    pump_kw = homes["heat_pump_kw"] + homes["heater_kw"]
    house_kwh = (homes["p_kw"] - pump_kw).clip(lower=0).sum() / 4
    pump_kwh = homes["p_kw"].clip(lower=0).sum() / 4 - house_kwh
    assert 0 < pump_kwh < pump_kw.sum() / 4 - 1
    assert case.summary["bill_grid_fee_eur"] == pytest.approx(0.09 * (house_kwh + 0.4 * pump_kwh))
    assert case.summary["bill_fixed_eur"] == pytest.approx((183 + 36.6) / 366)


@pytest.mark.parametrize("planner", ["fast", "solver"])
@pytest.mark.parametrize("behind", ["ev", "heat_pump"])
def test_each_device_follows_the_price_of_its_own_meter(planner, behind):
    early, late = {"00:00": 0.1, "03:00": 0.3}, {"00:00": 0.3, "03:00": 0.1, "05:00": 0.3}
    tariff = {"import_eur_per_kwh": early, "export_eur_per_kwh": 0}
    tariff["separate_meter"] = {"devices": [behind], "import_eur_per_kwh": late}
    values = {"tariff": tariff, "control.planner": planner, "control.forecast": "perfect"}
    values |= {
        "time.step_minutes": 60,
        "time.start": "2024-01-15T22:00",
        "control.horizon_hours": 12,
    }
    home = CAR | HEATING | {"heat_pump": {"max_kw": 5, "cop": 3}, "tank": {"capacity_kwh": 30}}
    read = step_through(fleet_of(one_home(home, values))[0], range(7))
    for device in ("ev", "heat_pump"):
        in_early, in_late = read[f"{device}_kw"][2:5].sum(), read[f"{device}_kw"][5:].sum()
        assert (in_late > in_early) == (device == behind)


def test_both_planners_agree_on_a_battery_beside_a_separate_meter():
    values = {"tariff": TARIFF | {"section_14a": "module-2"}, "time.start": "2024-03-11"}
    values |= {"time.step_minutes": 60, "control.forecast": "perfect"}
    home, costs = TWO_STORES | {"battery": BATTERY, "pv": {"peak_kw": 9}, "ev": {}}, []
    for planner in ("fast", "solver"):
        own = values | {"control.planner": planner, "control.replan_minutes": 1440}
        read = step_through(fleet_of(one_home(home, own))[0], range(24))
        price = np.where(read["p_kw"] > 0, read["import_eur_per_kwh"], 0.08)
        costs.append((read["p_kw"] * price - read["store_gain_eur"]).sum())
    assert costs[0] == pytest.approx(costs[1], abs=0.15)


def test_a_group_may_do_without_what_the_study_has():
    values = {"tariff": TARIFF | {"separate_meter": {}, "section_14a": "module-1"}}
    values["homes.one.tariff"] = {"separate_meter": False, "section_14a": False}
    (case,) = one_home(CAR, values).cases()
    (again,) = feederlab.Study(case.to_tables()).cases()
    assert again.groups[0].tariff == case.groups[0].tariff
    assert (case.groups[0].tariff.separate_meter, case.groups[0].tariff.section_14a) == (
        None,
        False,
    )
