"""A floor and a tank that share one heat pump, and the wind turbine."""

from itertools import product

import numpy as np
import pytest
from builders import (
    AIR_SOURCE,
    GROUND_SOURCE,
    TWO_STORES,
    fleet_of,
    one_home,
    pump_at,
    spells,
    step_through,
)
from hypothesis import given, strategies as st

import feederlab
from benchmarks.one_home import apply, follow_rules, initial
from feederlab.devices.electric.wind import WindSettings
from feederlab.devices.home import Home
from feederlab.devices.snapshots import Conditions, SetPoints, State
from feederlab.planning.fast.planner import plan_fleet
from feederlab.planning.problem import problem_from_json, to_json
from feederlab.planning.solver.planner import SolverPlanner
from feederlab.planning.surplus import Weights, peak_kw, surplus_kwh

LOSSLESS = {
    "tank": {"capacity_kwh": 8, "loss_per_hour": 0},
    "floor": {"capacity_kwh": 10, "loss_per_hour": 0},
}
PUMP = {"min_kw": 0.3, "max_kw": 3, "cop": 2.5, "floor_cop": 4}
BACKUPS = {"boiler": {"max_kw": 12}, "heater": {"max_kw": 2}, "floor": {"heater_kw": 2}}
HOME = Home.model_validate({"heat": {}, "heat_pump": PUMP, **LOSSLESS})
PRICES = {"00:00": 0.2, "02:00": 0.4, "05:00": 0.1, "09:00": 0.35, "12:00": 0.15, "17:00": 0.45}


def problem_of(parts, values=None):
    fleet, _ = fleet_of(one_home(TWO_STORES | parts, values))
    fleet.open(0)
    (agent,) = fleet.homes.values()
    return agent.controller.problem(agent.situation)


def test_the_pump_serves_one_store_at_a_time_each_at_its_own_cop():
    state = State(tank_kwh=2, floor_kwh=3)
    after, flows = apply(HOME, state, SetPoints(floor_pump_kw=2), Conditions(), 0.5)
    assert (after.tank_kwh, after.floor_kwh, flows.p_kw) == (2, 3 + 2 * 4 * 0.5, 2)
    after, flows = apply(HOME, state, SetPoints(heat_pump_kw=1, floor_pump_kw=2), Conditions(), 0.5)
    assert (after.tank_kwh, after.floor_kwh, flows.p_kw) == (2 + 2.5 * 0.5, 3, 1)


def test_a_full_tank_does_not_warm_an_empty_floor():
    now = Conditions(heat_kw=1, floor_kw=3)
    after, flows = apply(HOME, State(tank_kwh=8), SetPoints(), now, 1)
    assert (after.tank_kwh, flows.heat_demand_kw, flows.unmet_heat_kw) == (7, 4, 3)


def test_the_boiler_gives_the_floor_only_what_the_tank_leaves():
    home = Home.model_validate({"heat": {}, "boiler": {"max_kw": 12}, **LOSSLESS})
    _, flows = apply(home, State(), SetPoints(), Conditions(heat_kw=9, floor_kw=5), 0.25)
    assert (flows.boiler_kw, flows.floor_supplied_kw, flows.unmet_heat_kw) == (12, 3, 2)


@given(st.lists(st.lists(st.floats(0, 14), min_size=8, max_size=8), min_size=1, max_size=8))
def test_heat_is_conserved_under_any_set_points(steps):
    home = Home.model_validate({"heat": {}, "heat_pump": PUMP, **LOSSLESS, **BACKUPS})
    state = initial(home)
    for pump, boiler, heater, *floor, water_kw, space_kw in steps:
        asked = SetPoints(heat_pump_kw=pump, boiler_kw=boiler, heater_kw=heater)._replace(
            floor_pump_kw=floor[0], floor_boiler_kw=floor[1], floor_heater_kw=floor[2]
        )
        after, f = apply(home, state, asked, Conditions(heat_kw=water_kw, floor_kw=space_kw), 0.25)
        gain_kwh = after.tank_kwh + after.floor_kwh - state.tank_kwh - state.floor_kwh
        kept_kw = f.heat_supplied_kw - water_kw - space_kw + f.unmet_heat_kw - f.heat_lost_kw
        assert gain_kwh == pytest.approx(0.25 * kept_kw, abs=1e-9)
        assert f.heat_pump_kw <= 3
        assert f.boiler_kw <= 12 + 1e-9
        state = after


@pytest.mark.parametrize("outdoor_c", [-12, 2, 16])
def test_the_air_source_pump_has_the_sources_cop(outdoor_c):
    for store, sink_c in (("tank", 45), ("floor", 30)):
        assert pump_at([outdoor_c], store, **AIR_SOURCE).heat_per_kw == pytest.approx(
            5.8 - (sink_c - outdoor_c) / 14, abs=0.01
        )


def test_the_turbine_follows_its_power_curve():
    turbine = WindSettings(
        rated_kw=100, hub_height_m=40, shear_exponent=0.5
    )  # twice the measured wind
    expected = [0, 100 * (7**3 - 27) / (11**3 - 27), 100, 100, 0]
    assert turbine.power_kw(np.array([1.4, 3.5, 5.5, 12.5, 13])) == pytest.approx(expected)


def test_rules_fill_a_store_at_full_power_from_low_to_full():
    state, powers, levels = State(tank_kwh=8, floor_kwh=5), [], []
    for _ in range(200):
        now = Conditions(floor_kw=4)
        state, flows = apply(HOME, state, follow_rules(HOME, state, now, 1 / 12), now, 1 / 12)
        powers.append(flows.p_kw)
        levels.append(state.floor_kwh)
    assert 1.0 <= min(levels) < 1.4
    assert max(levels) >= 9.5
    assert np.median(np.array(powers)[np.array(powers) > 0]) == 3


@pytest.mark.parametrize("controller", ["rules", "mpc"])
@pytest.mark.parametrize("sources", [{}, {"heat_pump": False, **BACKUPS}, BACKUPS])
def test_both_stores_are_served_and_minimum_times_hold(controller, sources):
    pump = AIR_SOURCE | {"min_on_minutes": 45, "min_off_minutes": 30}
    parts = {
        k: v for k, v in (TWO_STORES | {"heat_pump": pump} | sources).items() if v is not False
    }
    values = {"control.controller": controller, "tariff.import_eur_per_kwh": PRICES}
    read = step_through(fleet_of(one_home(parts, values))[0], range(96))
    assert read["unmet_heat_kw"].sum() < 0.01 * read["heat_demand_kw"].sum()
    on, off = spells(read["heat_pump_kw"][:, 0])
    assert (on >= 3).all()
    assert (off >= 2).all()


def test_the_joint_programme_finds_the_best_of_all_schedules():
    values = {
        "time.step_minutes": 30,
        "control.horizon_hours": 3.5,
        "time.start": "2024-01-15T04:00",
    }
    small = {
        "tank": {"capacity_kwh": 5, "initial_fraction": 0.2},
        "floor": {"initial_fraction": 0.2},
    }
    problem = problem_of(
        {"heat_pump": GROUND_SOURCE, **small}, values | {"tariff.import_eur_per_kwh": PRICES}
    )
    every = (np.array(served) for served in product(range(3), repeat=7))
    least = min(problem.cost_eur(problem.schedule([1.2 * (s == 1), 1.2 * (s == 2)])) for s in every)
    assert problem.cost_eur(plan_fleet([problem])[0]) == pytest.approx(least, abs=0.01)
    assert problem.cost_eur(SolverPlanner(1e-6, 20).plan(problem)) == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize(
    ("parts", "control"),
    [
        ({}, {}),
        (
            {"heat_pump": AIR_SOURCE | {"min_kw": 1, "min_on_minutes": 45, "min_off_minutes": 30}},
            {},
        ),
        ({"battery": {"capacity_kwh": 5, "power_kw": 3}}, {"end_fraction": 0.5}),
        ({"pv": {"peak_kw": 10}}, {"objective": "surplus", "end_fraction": 0.5}),
        ({"pv": {"peak_kw": 10}}, {"objective": "peak"}),
    ],
)
def test_the_fast_planner_comes_close_to_the_solver(parts, control):
    values = {"time.start": "2024-03-08T06:00", "tariff.import_eur_per_kwh": PRICES}
    values["control"] = {"horizon_hours": 10, "forecast": "perfect", **control}
    problem = problem_from_json(to_json(problem_of(parts, values)))
    fast, exact = plan_fleet([problem])[0], SolverPlanner(0.003, 10).plan(problem)
    for schedule in (fast, exact):
        assert not (schedule.power_kw["heat_pump_kw"] * schedule.power_kw["floor_pump_kw"]).any()
    allowed_eur = 0.03 + 0.04 * abs(problem.cost_eur(exact))
    assert problem.cost_eur(fast) == pytest.approx(problem.cost_eur(exact), abs=allowed_eur)


@pytest.mark.parametrize("parts", [{}, {"floor": False}])
def test_a_plan_ends_at_the_level_that_is_asked(parts):
    control = {"forecast": "perfect", "replan_minutes": 1440, "end_fraction": 0.7}
    home = {k: v for k, v in (TWO_STORES | parts).items() if v is not False}
    read = step_through(fleet_of(one_home(home, {"control": control}))[0], range(96))
    capacity_kwh = 8.1 + 13.07 * ("floor" in home)
    assert read["heat_stored_kwh"][-1, 0] / capacity_kwh == pytest.approx(0.7, abs=0.03)


def test_the_weighted_sum_lies_between_the_two_objectives():
    found = {}
    for objective in ("surplus", "surplus-peak", "peak"):
        control = {"objective": objective, "forecast": "perfect", "end_fraction": 0.5}
        problem = problem_of(
            {"pv": {"peak_kw": 10}}, {"time.start": "2024-04-08", "control": control}
        )
        net_kw = plan_fleet([problem])[0].net_kw
        found[objective] = np.array([surplus_kwh(net_kw, 0.25), peak_kw(net_kw)])
    norms = np.array([found["surplus"][0], found["peak"][1]])
    assert (np.min(list(found.values()), axis=0) > 0.98 * norms).all()
    sums = {objective: (figures / norms).sum() for objective, figures in found.items()}
    assert sums["surplus-peak"] <= 1.01 * min(sums.values())


def test_each_part_of_the_weighted_sum_counts_relative_to_its_norm():
    weights = Weights.of(0.25, norm_kwh=200, norm_kw=50)
    ratio = weights.surplus_eur_per_kwh / weights.peak.eur_per_kw
    assert ratio == pytest.approx((0.75 / 200) / (0.25 / 50))
    priced = weights.cost_eur(np.array([3.0, -8.0, -2.0]), 0.5) / weights.peak.eur_per_kw
    assert priced == pytest.approx(5 * ratio + 8)


def test_a_relaxed_pump_still_has_only_its_own_power():
    problem = problem_of({}, {"tariff.import_eur_per_kwh": PRICES}).relaxed()
    powers = SolverPlanner(0.01, 10).plan(problem).power_kw
    assert (powers["heat_pump_kw"] + powers["floor_pump_kw"]).max() == pytest.approx(3)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"floor": {}}, "Add a demand"),
        (TWO_STORES | {"chp": {"max_kw": 3}}, "a CHP serves one tank"),
        ({"heat": {}, "heater": {"max_kw": 3}, **LOSSLESS}, "nothing heats the floor"),
        (TWO_STORES | {"heat_pump": AIR_SOURCE | {"flow_c": 40}}, "Remove one"),
        ({"wind": {"rated_kw": 50, "cut_in_m_per_s": 12}}, "must rise"),
    ],
)
def test_homes_that_make_no_sense_are_refused(parts, message):
    with pytest.raises(feederlab.InputError, match=message):
        one_home(parts).cases()
