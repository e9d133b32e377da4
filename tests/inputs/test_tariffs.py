from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import BATTERY, HOUSEHOLD, fleet_of, one_home, small_study, step_through

import feederlab
from benchmarks.random_homes import sample
from feederlab.core.clock import TimeSettings
from feederlab.inputs.price_series import PriceSeries
from feederlab.inputs.tariff import Tariff
from feederlab.planning.fast.planner import plan_fleet
from feederlab.planning.problem import Peak
from feederlab.planning.solver.planner import SolverPlanner

pytestmark = pytest.mark.usefixtures("without_reports")


@pytest.fixture
def market(tmp_path):
    """The 25 hours of 27 October cost 0, 10, 20 and so on, but noon is far below zero."""
    hours = pd.date_range("2024-10-27", periods=49, freq="h", tz="Europe/Berlin")
    prices = pd.Series(
        np.where(hours.hour == 12, -400, 10 * np.arange(49)), hours.tz_localize(None)
    )
    prices.rename("price [EUR/MWh]").to_csv(tmp_path / "prices.csv", index_label="time")
    return {"time.start": "2024-10-27", "tariff.file": tmp_path / "prices.csv"}


def test_a_dynamic_tariff_adds_its_fees_and_tax_across_the_clock_change(market):
    fees = {"surcharge_eur_per_kwh": 0.1, "grid_fee_eur_per_kwh": {"03:00": 0.05, "02:00": 0.02}}
    values = market | {"tariff": fees | {"vat_percent": 20, "export_eur_per_kwh": "market"}}
    run = step_through(fleet_of(one_home({"battery": BATTERY}, values))[0], range(100))
    assert run["export_eur_per_kwh"][:20:4, 0] == pytest.approx([0, 0.01, 0.02, 0.03, 0.04])
    expected = 1.2 * np.array([0.15, 0.16, 0.14, 0.15, 0.19])
    assert run["import_eur_per_kwh"][:20:4, 0] == pytest.approx(expected)
    assert run["battery_kw"][run["import_eur_per_kwh"] < 0].tolist() == [5] * 4


def test_prices_must_cover_the_study_and_no_more(market):
    assert one_home({"battery": BATTERY}, market | {"time.days": 1.5}).cases()
    with pytest.raises(
        feederlab.InputError, match=r"tariff.file: prices.csv: runs from .*study needs"
    ):
        one_home({"battery": BATTERY}, market | {"time.days": 9}).cases()
    moved = market | {"time.start": "2025-10-26", "tariff.shift_days": 364}
    assert one_home({"battery": BATTERY}, moved).cases()


def test_a_grid_fee_changes_with_the_season():
    clock = TimeSettings(start="2024-03-31", days=2, step_minutes=60).clock()
    fee = {"04-01": 0.08, "10-01": {"17:00": 0.2, "21:00": 0.03}}
    bought = PriceSeries(Tariff(import_eur_per_kwh=0, grid_fee_eur_per_kwh=fee), clock, 0, 47).true[
        0
    ]
    assert bought == pytest.approx([0.03] * 16 + [0.2] * 4 + [0.03] * 3 + [0.08] * 24)


def test_each_months_peak_is_billed_for_the_share_of_it_that_is_simulated(tmp_path):
    values = {"time.start": "2024-01-30", "time.days": 3, "tariff.peak_eur_per_kw_month": 10}
    values["time.warmup_days"] = 1
    homes = feederlab.run(one_home({"household": HOUSEHOLD}, values), tmp_path)["base"].table(
        "homes"
    )
    january, february = homes["p_kw"][:192].max(), homes["p_kw"][192:].max()
    assert homes["other_cost_eur"].sum() == pytest.approx(10 * (january * 2 / 31 + february / 29))


def test_mpc_shaves_a_peak_that_is_charged():
    peaks, parts = [], {"household": HOUSEHOLD, "battery": BATTERY}
    for charge in (0, 15):
        values = {"tariff.peak_eur_per_kw_month": charge, "control.forecast": "perfect"}
        values["tariff.import_eur_per_kwh"] = {"01:00": 0.2, "07:00": 0.3}
        peaks.append(step_through(fleet_of(one_home(parts, values))[0], range(96))["p_kw"].max())
    assert peaks[1] < 0.4 * peaks[0]


@pytest.mark.slow
def test_the_search_over_a_cap_comes_close_to_highs():
    extra, turnover = 0.0, 0.0
    for seed in range(12):
        problem = replace(sample(seed, steps=32).problem, peak=Peak(0.5, paid_kw=seed % 2))
        reference = SolverPlanner(1e-4, 20).plan(problem)
        extra += problem.cost_eur(plan_fleet([problem])[0]) - problem.cost_eur(reference)
        turnover += problem.turnover_eur(reference)
    assert -0.001 < extra / turnover < 0.02


def test_a_flat_price_above_a_file_replaces_it_and_is_stored_so(market):
    values = market | {"tariff.unit": "EUR/MWh", "cases.flat.tariff.import_eur_per_kwh": 0.33}
    study = one_home({"battery": BATTERY}, values)
    assert study.cases()[0].tariff.file is None
    (case,) = one_home({"battery": BATTERY, "tariff": {"import_eur_per_kwh": 0.3}}, market).cases()
    (again,) = feederlab.Study(case.to_tables()).cases()
    assert again.groups[0].tariff.file is case.groups[0].tariff.file is None


def offered(offer, values):
    """A case in which one table is both a group's tariff and on offer."""
    home = {"household": HOUSEHOLD, "tariff": offer}
    return one_home(home, values | {"users.tariffs.new": offer}).cases()[0]


def test_an_offered_tariff_gets_the_surcharge_and_the_tax():
    usual = {"import_eur_per_kwh": 0.1, "surcharge_eur_per_kwh": 0.15, "vat_percent": 19}
    case = offered({"import_eur_per_kwh": 0.12}, {"tariff": usual})
    bought = PriceSeries(case.users.tariffs["new"], case.clock, 0, 1).true.import_eur_per_kwh
    assert bought == pytest.approx([(0.12 + 0.15) * 1.19])


@pytest.mark.parametrize(
    ("offer", "has_file"),
    [({"import_eur_per_kwh": 0.2}, False), ({"file": False}, False), ({"vat_percent": 7}, True)],
)
def test_an_offer_inherits_as_a_group_does_and_is_stored_so(market, offer, has_file):
    usual = {"tariff.unit": "EUR/MWh", "tariff.chp_export_eur_per_kwh": 0.16}
    case = offered(offer, market | usual)
    assert case.users.tariffs["new"] == case.groups[0].tariff
    assert bool(case.users.tariffs["new"].file) == has_file
    assert feederlab.Study(case.to_tables()).cases()[0].users == case.users


def test_an_offer_that_was_stored_without_inheriting_stays_as_it_was(market):
    stored = Tariff(file=str(market["tariff.file"])).model_dump(exclude_none=True)
    usual = {"tariff.unit": "EUR/MWh", "tariff.chp_export_eur_per_kwh": 0.16}
    assert offered(stored, market | usual).users.tariffs["new"] == Tariff(**stored)


def test_a_stored_offer_goes_on_inheriting():
    (case,) = small_study({"users.tariffs.new.import_eur_per_kwh": 0.12}).cases()
    (taxed,) = feederlab.Study(case.to_tables()).set({"tariff.vat_percent": 19}).cases()
    assert taxed.users.tariffs["new"].vat_percent == 19
