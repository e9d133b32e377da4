"""Dimming under §14a EnWG."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import (
    BATTERY,
    HEATING,
    fleet_of,
    on_street,
    one_home,
    radial_grid,
    run_case,
    simulated,
)
from hypothesis import given, strategies as st

import feederlab
from benchmarks.one_home import apply
from feederlab.agents.home.agent import decide
from feederlab.devices.dimming import Allowance, Dimming
from feederlab.devices.home import Home
from feederlab.devices.plant import Plant
from feederlab.devices.snapshots import Conditions, SetPoints, State

pytestmark = pytest.mark.usefixtures("without_reports")
ALL = HEATING | {"heater": {"max_kw": 6}, "ev": {}, "battery": BATTERY}
PLAIN_HEATER = {"heat": {}, "tank": HEATING["tank"], "heater": {"max_kw": 9}}
ROOF = {"household": {"kwh_per_year": 1}, "pv": {"peak_kw": 12}}
HOME = Home.model_validate(ALL | ROOF | {"heat": {}})
CAR = {"household": {"kwh_per_year": 3000}, "ev": {"trip_share": 1, "km_per_day": 120}}


def allowed_kw(home, **dimming):
    return Allowance(Dimming(**dimming), Plant([home])).kw.item()


@pytest.mark.parametrize(
    ("parts", "kw"),
    [
        ({"ev": {}}, 4.2),
        ({"ev": {}, "battery": BATTERY}, 4.2 + 0.8 * 4.2),
        (ALL, 4.2 + 2 * 0.75 * 4.2),
        (HEATING | {"heater": {"max_kw": 10}}, 0.4 * 15),
        (HEATING | {"heater": {"max_kw": 10}, "ev": {}}, 0.4 * 15 + 0.8 * 4.2),
        ({"ev": {}, "battery": BATTERY | {"power_kw": 3}}, 4.2),
        ({"ev": {"dimmable": False}, "battery": BATTERY}, 4.2),
        ({"ev": {"dimmable": False}}, np.inf),
        (ALL | {"heat_pump": {"max_kw": 5, "dimmable": False}}, 4.2 + 0.8 * 4.2),
        (PLAIN_HEATER, np.inf),
        (PLAIN_HEATER | {"floor": {"heater_kw": 9}}, np.inf),
        ({"heat": {}, "water_heater": {"max_kw": 6, "capacity_kwh": 9}}, np.inf),
    ],
)
def test_the_floor_follows_the_ruling(parts, kw):
    assert allowed_kw(Home.model_validate(parts)) == pytest.approx(kw)


def test_small_devices_are_not_dimmed_and_the_factors_are_settings():
    assert allowed_kw(Home.model_validate({"ev": {"power_kw": 3.7}})) == np.inf
    assert allowed_kw(HOME, simultaneity=[0.5]) == pytest.approx(4.2 + 2 * 0.5 * 4.2)


@pytest.mark.parametrize(
    ("household_kw", "pv_kw", "ev_kw"), [(9, 0, 4.2), (1, 4, 7.2), (5, 4, 4.2), (0, 9, 11)]
)
def test_the_household_is_free_and_own_pv_comes_on_top(household_kw, pv_kw, ev_kw):
    home = Home.model_validate({"ev": {}, **ROOF})
    now = Conditions(household_kw=household_kw, pv_kw=pv_kw)
    _, flows = apply(home, State(), SetPoints(ev_kw=11), now, 0.25, Dimming())
    assert (flows.ev_kw, flows.household_kw) == pytest.approx((ev_kw, household_kw))


@given(st.lists(st.floats(0, 12), min_size=8, max_size=8), st.floats(0, 8))
def test_no_set_point_and_no_backup_gets_past_the_allowance(values, floor_kw):
    pump, battery, ev, heater, household_kw, pv_kw, heat_kw, level = values
    now = Conditions(household_kw=household_kw, pv_kw=pv_kw, heat_kw=3 * heat_kw)
    asked = SetPoints(heat_pump_kw=pump, battery_kw=battery - 5, ev_kw=ev, heater_kw=heater)
    state = State(battery_kwh=5, tank_kwh=level / 2)
    _, f = apply(HOME, state, asked, now, 0.25, Dimming(floor_kw=floor_kw))
    others_kw = max(household_kw - pv_kw, 0) + max(-f.battery_kw, 0)
    assert f.p_kw <= allowed_kw(HOME, floor_kw=floor_kw) + others_kw + 1e-6
    if f.unmet_heat_kw > 1e-6 and f.heater_kw < 6 - 1e-6:
        assert max(f.ev_kw, f.battery_kw) < 1e-6


def test_direct_control_holds_each_device_by_itself_even_in_the_sun():
    now, asked = Conditions(pv_kw=12, heat_kw=40), SetPoints(ev_kw=11, battery_kw=1, heat_pump_kw=5)
    _, flows = apply(HOME, State(), asked, now, 0.25, Dimming(control="direct"))
    assert (flows.ev_kw, flows.battery_kw) == pytest.approx((4.2, 1))
    assert flows.heat_pump_kw + flows.heater_kw == pytest.approx(4.2)


@pytest.mark.parametrize(("selection", "buses"), [("area", {2, 3, 4, 5}), ("effect", {4, 5})])
def test_the_ruling_takes_all_homes_on_a_cable_alike(tmp_path, selection, buses):
    net = radial_grid()
    net.line.loc[[0, 1], "length_km"], net.line.loc[2, "length_km"] = 0.05, 0.6
    pp.create_line(net, 1, other := pp.create_bus(net, 0.4), 0.05, "NAYY 4x150 SE")
    pp.create_load(net, other, 0.001)
    file = tmp_path / "sessions.csv"
    file.write_text("plug_in,plug_out,kwh\n2024-05-14 12:00,2024-05-15 12:00,90\n")
    values = {"dimming": {"enabled": True, "selection": selection}, "time.days": 0.125}
    study = on_street(net, {"count": 5, "ev": {"file": str(file)}}, values)
    case = simulated(study.set({"limits.max_drop_pu": 0.02}), tmp_path)
    dimmed = case.table("homes").groupby("home", observed=True)["dimmed"].sum()
    assert set(case.homes.loc[dimmed.index[dimmed > 0], "bus"]) == buses


def test_a_dimmed_home_plans_around_it():
    prices = {"00:00": 0.1, "05:00": 0.4}
    values = {
        "time.start": "2024-01-15T03:00",
        "tariff.import_eur_per_kwh": prices,
        "dimming.enabled": True,
        "grid": {"source": radial_grid(), "other_loads": "drop"},
    }
    (agent,) = (
        fleet := fleet_of(
            one_home(
                {
                    "battery": {"capacity_kwh": 40, "power_kw": 11, "initial_fraction": 0},
                    "household": {"kwh_per_year": 30000},
                },
                values,
            )
        )[0]
    ).homes.values()
    fleet.open(0)
    decide([agent])
    agent.dim(4, free_kw=0.0)
    plan = agent.controller.decide(agent.situation).net_kw - agent.situation.outlook().fixed_kw
    assert plan[:4] == pytest.approx(4.2, abs=0.01)
    assert plan[4:8] == pytest.approx(11)


def two_cables(values=None):
    """Six cars behind a weak cable, and two behind a strong one."""
    net = radial_grid()
    net.line.loc[0, "max_i_ka"] = 0.055
    other = pp.create_bus(net, 0.4)
    pp.create_line(net, 1, other, 0.05, "NAYY 4x150 SE")
    homes = {"weak": CAR | {"count": 6, "bus": 3}, "strong": CAR | {"count": 2, "bus": int(other)}}
    tables = {
        "time": {"start": "2024-01-15T06:00", "days": 1.1, "warmup_days": 0, "step_minutes": 30},
        "grid": {"source": net},
        "tariff": {"import_eur_per_kwh": {"01:00": 0.18, "07:00": 0.35}},
        "users": {"participation_percent": 0},
        "homes": homes,
    }
    return feederlab.Study(tables).set(values or {})


def test_only_homes_behind_the_overload_are_dimmed_in_turn_under_any_strategy(tmp_path):
    on = {"dimming": {"enabled": True}}
    cases = {"prices": {}, "dimming": on, "admm": on | {"manager": {"strategy": "admm"}}}
    results = feederlab.run(two_cables({"cases": cases}), tmp_path)
    assert results.summary.at["prices", "max_line_loading_percent"] > 140
    for name in ("dimming", "admm"):
        case = results[name]
        assert 85 < case.summary["max_line_loading_percent"] <= 100
        assert case.summary["ev_missed_kwh"] == 0
        homes = case.table("homes")
        assert homes.query("dimmed > 0")["ev_kw"].max() == pytest.approx(4.2)
        hours = (homes.groupby("home")["dimmed"].sum() / 2).groupby(case.homes["group"]).agg(list)
        assert hours["strong"] == [0, 0]
        assert np.count_nonzero(hours["weak"]) == case.summary["dimmed_homes"] >= 5
        assert max(hours["weak"]) == case.summary["max_dimmed_hours"]


def test_the_rotation_is_fair_and_survives_a_resume(tmp_path):
    always = {"capacity_kwh": 1000, "power_kw": 11, "initial_fraction": 0}
    values = {
        "time.days": 0.25,
        "grid.other_loads": "drop",
        "dimming.enabled": True,
        "tariff.import_eur_per_kwh": {"06:00": -0.1, "20:00": 0.3},
    }
    values["homes"] = {"weak": {"ev": False, "battery": always, "count": 4}, "strong": False}
    (case,) = two_cables(values).cases()
    run_case(case, tmp_path / "whole")
    for stop in (5, None):
        run_case(case, tmp_path / "broken", stop)
    whole, broken = (
        feederlab.CaseResults(tmp_path / name).table("homes") for name in ("whole", "broken")
    )
    pd.testing.assert_frame_equal(whole, broken)
    steps = whole.groupby("home")["dimmed"].sum()
    assert 0 < steps.min() >= steps.max() - 1
    assert steps.max() < 12
