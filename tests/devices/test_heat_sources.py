import math
from types import SimpleNamespace

import numpy as np
import pytest
from builders import pump_at, spells
from hypothesis import given, settings, strategies as st

from benchmarks.one_home import apply, follow_rules
from feederlab.core.clock import TimeSettings
from feederlab.devices.home import Home
from feederlab.devices.snapshots import Conditions, SetPoints, State
from feederlab.inputs.price_series import PriceSeries
from feederlab.inputs.tariff import Tariff

CHP = {"min_kw": 1, "max_kw": 4, "electric_efficiency": 0.25, "thermal_efficiency": 0.5}
ROOF = {"household": {"kwh_per_year": 1}, "pv": {"peak_kw": 5}}


def home_of(**parts):
    tank = {"capacity_kwh": 20, "loss_per_hour": 0} | parts.pop("tank", {})
    return Home.model_validate({"heat": {}, "tank": tank, **parts})


def run(home, asked, now, hours, state):
    """The flows of each step. Without set-points, the rules decide."""
    rows = []
    for points in asked:
        points = points or follow_rules(home, state, now, hours)
        state, flows = apply(home, state, points, now, hours)
        rows.append(flows)
    return SimpleNamespace(
        **{k: np.array([vars(f)[k] for f in rows]) for k in vars(rows[0])}
    ), state


@pytest.mark.parametrize("steps", [1, 3, 30])
def test_a_chps_heat_follows_the_step_response_at_any_step_length(steps):
    home = home_of(chp=CHP | {"lag_minutes": 12})
    flows, state = run(home, [SetPoints(chp_kw=4)] * steps, Conditions(), 0.5 / steps, State())
    # The integral of 8 kW (1 - exp(-t / 0.2 h)) over half an hour.
    assert state.tank_kwh == pytest.approx(8 * (0.5 - 0.2 * (1 - math.exp(-2.5))))
    assert state.tank_kwh + state.chp.heat_kwh == pytest.approx(4)
    assert (flows.p_kw[0], flows.gas_kw[0], flows.chp_starts.sum()) == (-4, 16, 1)


def test_a_chp_changes_its_output_only_when_a_block_begins():
    asked = [SetPoints(chp_kw=kw) for kw in (2, 4, 0, 3, 1, 1, 0, 4, 4)]
    flows, _ = run(home_of(chp=CHP | {"block_minutes": 30}), asked, Conditions(), 1 / 6, State())
    assert flows.chp_kw.tolist() == [2, 2, 2, 3, 3, 3, 0, 0, 0]


@pytest.mark.parametrize(("tank", "power", "dumped"), [({}, 0, 0), ({"dump_eur_per_kwh": 1}, 4, 8)])
def test_a_full_tank_stops_the_chp_unless_it_can_dump(tank, power, dumped):
    home = home_of(chp=CHP, tank=tank)
    flows, _ = run(home, [SetPoints(chp_kw=4)], Conditions(), 1, State(tank_kwh=20))
    assert (flows.chp_kw[0], flows.heat_dumped_kw[0]) == (power, dumped)


def test_the_boiler_and_then_the_heater_step_in_unasked():
    home = home_of(boiler={"max_kw": 10, "efficiency": 0.8}, heater={"max_kw": 3})
    flows, _ = run(home, [SetPoints()] * 2, Conditions(heat_kw=14), 1, State(tank_kwh=6))
    assert np.array([flows.boiler_kw, flows.gas_kw]) == pytest.approx(
        np.array([[8, 10], [10, 12.5]])
    )
    assert (flows.heater_kw.tolist(), flows.unmet_heat_kw.tolist()) == ([0, 3], [0, 1])


def test_a_pump_loses_power_in_the_cold():
    offer = pump_at([10, 2, -8, -30], max_kw=4, min_kw=1, cop=3, derating_per_k=0.05)
    assert offer.max_kw == pytest.approx([4, 4, 2, 1])


@pytest.mark.parametrize(("outdoor_c", "pump_kw", "heater_kw"), [(5, 3, 0), (-8, 2, 3)])
def test_rules_use_the_backup_heater_only_for_what_the_pump_cannot_do(
    outdoor_c, pump_kw, heater_kw
):
    home = home_of(heat_pump={"max_kw": 4, "cop": 3, "derating_per_k": 0.05}, heater={"max_kw": 6})
    now = Conditions(heat_kw=9, outdoor_c=outdoor_c)
    flows, _ = run(home, [None] * 60, now, 0.25, State(tank_kwh=10))
    assert (flows.heat_pump_kw[-1], flows.heater_kw[-1]) == pytest.approx((pump_kw, heater_kw))
    assert flows.unmet_heat_kw.sum() == 0


def test_rules_give_a_boilers_heater_the_pv_that_would_be_fed_in():
    home = home_of(boiler={"max_kw": 10}, heater={"max_kw": 6}, **ROOF)
    flows, _ = run(
        home, [None], Conditions(household_kw=1, pv_kw=3.5, heat_kw=4), 0.25, State(tank_kwh=10)
    )
    assert (flows.heater_kw[0], flows.p_kw[0]) == (2.5, 0)


def test_a_battery_that_may_not_charge_from_the_grid_takes_the_surplus_at_most():
    battery = {"capacity_kwh": 9, "power_kw": 5, "charge_from_grid": False}
    home = Home.model_validate({**ROOF, "battery": battery})
    for pv_kw, expected in ((0, 0), (3, 2)):
        flows, _ = run(
            home, [SetPoints(battery_kw=5)], Conditions(household_kw=1, pv_kw=pv_kw), 1, State()
        )
        assert flows.battery_kw[0] == expected


@pytest.mark.parametrize(
    ("chp_price", "earned"), [(0.2, 3 * 0.2 + 0.1), (0.05, 2 * 0.1 + 2 * 0.05)]
)
def test_the_better_paid_of_chp_and_pv_feeds_in_first(chp_price, earned):
    tariff = Tariff(export_eur_per_kwh=0.1, chp_export_eur_per_kwh=chp_price)
    prices = PriceSeries(tariff, TimeSettings(start="2024-01-15").clock(), 0, 1)
    assert 4 * prices.of_exports(0, p_kw=-4, pv_kw=2, chp_kw=3) == pytest.approx(earned)


@settings(deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.floats(-2, 9)] * 4, st.floats(0, 40)), min_size=10, max_size=50))
def test_any_set_points_of_four_sources_conserve_heat_and_keep_the_chps_times(steps):
    home = home_of(
        chp=CHP | {"lag_minutes": 12, "min_on_minutes": 30, "min_off_minutes": 45},
        heat_pump={"min_kw": 1, "max_kw": 3, "cop": 3},
        boiler={"min_kw": 2, "max_kw": 8},
        heater={"min_kw": 3, "max_kw": 3, "efficiency": 0.9},
    )
    state, powers = State(), []
    for pump, chp, boiler, heater, heat_kw in steps:
        asked = SetPoints(heat_pump_kw=pump, chp_kw=chp, boiler_kw=boiler, heater_kw=heater)
        after, f = apply(home, state, asked, Conditions(heat_kw=heat_kw), 0.25)
        made = 3 * f.heat_pump_kw + 2 * f.chp_kw + f.boiler_kw + 0.9 * f.heater_kw
        gained = after.tank_kwh + after.chp.heat_kwh - state.tank_kwh - state.chp.heat_kwh
        assert 4 * gained == pytest.approx(
            made - heat_kw + f.unmet_heat_kw - f.heat_lost_kw, abs=1e-8
        )
        assert f.heater_kw in (0, 3)
        state = after
        powers.append(f.chp_kw)
    on, off = spells(powers)
    assert (on >= 2).all()
    assert (off >= 3).all()
