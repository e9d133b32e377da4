import pytest
from builders import BATTERY, HEATING, fleet_of, one_home, pump_at, spells, step_through
from hypothesis import given, settings, strategies as st

from benchmarks.one_home import apply, initial
from feederlab.devices.home import Home
from feederlab.devices.snapshots import Conditions, SetPoints, State

HOME = Home.model_validate(
    {"household": {"kwh_per_year": 1}, "pv": {"peak_kw": 9}, "battery": BATTERY, **HEATING}
)


def with_tank(**tank):
    pump = {"max_kw": 2, "cop": 1}
    return Home.model_validate(
        {"heat": {}, "heat_pump": pump, "tank": {"capacity_kwh": 10, **tank}}
    )


@pytest.mark.parametrize(
    ("level", "asked", "expected"),
    [
        (5, 2, (2, 5.9)),
        (5, -1.8, (-1.8, 4)),
        (5, 9, (4, 6.8)),
        (9.55, 4, (1, 10)),
        (0.5, -4, (-0.9, 0)),
    ],
)
def test_battery_keeps_to_its_power_and_capacity(level, asked, expected):
    home = Home.model_validate({"battery": {"capacity_kwh": 10, "power_kw": 4, "efficiency": 0.9}})
    state, wanted = State(battery_kwh=level), SetPoints(battery_kw=asked)
    after, flows = apply(home, state, wanted, Conditions(), hours=0.5)
    assert (flows.battery_kw, after.battery_kwh) == pytest.approx(expected)


@pytest.mark.parametrize("steps", [2, 8, 120])
def test_tank_loses_the_same_heat_at_any_step_length(steps):
    home, state = with_tank(loss_per_hour=0.1), State(tank_kwh=10)
    for _ in range(steps):
        state, _ = apply(home, state, SetPoints(), Conditions(), 2 / steps)
    assert state.tank_kwh == pytest.approx(8.1)


def test_an_empty_tank_leaves_demand_unmet():
    home = with_tank(loss_per_hour=0, charge_efficiency=0.9, discharge_efficiency=0.8)
    # 1 + 0.9 * 2 = 2.8 kWh in the tank deliver 2.24 of the 5 asked.
    after, f = apply(home, State(tank_kwh=1), SetPoints(heat_pump_kw=2), Conditions(heat_kw=5), 1)
    found = after.tank_kwh, f.unmet_heat_kw, f.heat_lost_kw, f.heat_dumped_kw
    assert found == pytest.approx((0, 2.76, 0.76, 0))


def test_cop_falls_with_the_outdoor_temperature():
    assert pump_at([-8, 2, 12], max_kw=3, cop=3.5, flow_c=42).heat_per_kw == pytest.approx(
        [2.8, 3.5, 14 / 3]
    )


def test_reactive_power_follows_the_power_factor():
    home = Home.model_validate(
        {"household": {"kwh_per_year": 1, "power_factor": 0.8}, "pv": {"peak_kw": 9}}
    )
    _, flows = apply(home, State(), SetPoints(), Conditions(household_kw=4, pv_kw=9), 1)
    assert (flows.p_kw, flows.q_kvar) == pytest.approx((-5, 3))


def test_a_pump_held_on_by_its_run_time_spills_into_a_full_tank():
    now = Conditions()
    state, _ = apply(HOME, State(tank_kwh=10), SetPoints(heat_pump_kw=5), now, 0.25)
    state, held = apply(HOME, state, SetPoints(), now, 0.25)
    _, free = apply(HOME, state, SetPoints(heat_pump_kw=5), now, 0.25)
    assert (held.heat_pump_kw, held.heat_lost_kw, free.heat_pump_kw) == pytest.approx((1, 3, 0))


@settings(deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.floats(-9, 9)] * 2, st.floats(0, 30)), min_size=10, max_size=60))
def test_any_set_points_conserve_energy_and_keep_the_minimum_times(steps):
    state, powers = initial(HOME), []
    for pump_kw, battery_kw, heat_kw in steps:
        now = Conditions(household_kw=1, pv_kw=2, heat_kw=heat_kw)
        after, f = apply(
            HOME, state, SetPoints(heat_pump_kw=pump_kw, battery_kw=battery_kw), now, 0.25
        )
        inflow = 3 * f.heat_pump_kw - heat_kw + f.unmet_heat_kw - f.heat_lost_kw
        assert after.tank_kwh - state.tank_kwh == pytest.approx(inflow / 4, abs=1e-9)
        assert after.battery_kwh - state.battery_kwh <= f.battery_kw / 4 + 1e-12
        assert f.p_kw == pytest.approx(f.heat_pump_kw + f.battery_kw - 1)
        assert 0 <= after.tank_kwh <= 11.5
        assert f.heat_pump_kw == 0 or 1 <= f.heat_pump_kw <= 5
        state = after
        powers.append(f.heat_pump_kw)
    on, off = spells(powers)
    assert (on >= 2).all()
    assert (off >= 3).all()


def test_a_battery_that_is_believed_smaller_does_not_charge_from_the_grid():
    battery = {"capacity_kwh": 10, "power_kw": 5, "initial_fraction": 0.8}
    parts = {"household": {"kwh_per_year": 4000}, "battery": battery}
    study = one_home(parts | {"believed": {"battery": {"capacity_kwh": 7}}})
    read = step_through(fleet_of(study.set({"control.controller": "rules"}))[0], range(8))
    assert read["p_kw"] == pytest.approx(0 * read["p_kw"], abs=1e-9)
