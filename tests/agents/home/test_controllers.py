import numpy as np
import pytest
from builders import HEATING, fleet_of, scale_from, small_study, spells, step_through

import feederlab
from benchmarks.one_home import apply, follow_rules
from feederlab import toolkit
from feederlab.core.messages import MANAGER, Message, Signal
from feederlab.devices.home import Home
from feederlab.devices.snapshots import Conditions, State

TIME_OF_USE = {"tariff.import_eur_per_kwh": {"01:00": 0.18, "07:00": 0.42}}


def under_rules(heat_kw, **pump):
    """Powers and tank levels of two days at constant demand."""
    parts = {
        "heat_pump": HEATING["heat_pump"] | pump,
        "tank": {"capacity_kwh": 20, "loss_per_hour": 0},
    }
    home, state, rows = Home.model_validate(HEATING | parts), State(tank_kwh=8), []
    now = Conditions(heat_kw=heat_kw)
    for _ in range(192):
        state, flows = apply(home, state, follow_rules(home, state, now, 0.25), now, 0.25)
        rows.append((flows.heat_pump_kw, state.tank_kwh))
    return np.array(rows[96:]).T


def test_rules_follow_the_demand_with_a_half_full_tank():
    power, level = under_rules(heat_kw=7.5)
    assert power == pytest.approx([2.5] * 96)
    assert level == pytest.approx([10] * 96)


def test_rules_cycle_at_minimum_power_below_it():
    power, level = under_rules(heat_kw=1.5)
    assert np.median(power[power > 0]) == 1
    assert power.mean() == pytest.approx(0.5, abs=0.1)
    assert 6 <= level.min() < level.max() <= 15


def test_rules_run_an_on_off_pump_between_two_levels():
    power, level = under_rules(heat_kw=3, min_kw=2, max_kw=2)
    assert set(power) == {0, 2}
    assert (level.min(), level.max()) == pytest.approx((6, 14), abs=0.8)


def test_rules_give_the_battery_what_is_left_at_the_meter():
    run = step_through(fleet_of(small_study({"control.controller": "rules"}))[0], range(96))
    free = (
        (run["battery_kwh"] > 1e-6)
        & (run["battery_kwh"] < 10 - 1e-6)
        & (abs(run["battery_kw"]) < 5)
    )
    assert free.sum() > 100
    assert run["p_kw"][free] == pytest.approx(0, abs=1e-9)


def test_mpc_pays_less_than_rules_under_time_of_use_and_serves_the_heat():
    costs = {}
    for controller in ("rules", "mpc"):
        study = small_study({**TIME_OF_USE, "control.controller": controller, "time.days": 2})
        run = step_through(fleet_of(study)[0], range(192))
        price = np.where(run["p_kw"] > 0, run["import_eur_per_kwh"], run["export_eur_per_kwh"])
        costs[controller] = (run["p_kw"] * price / 4 - run["store_gain_eur"]).sum()
        assert run["unmet_heat_kw"].sum() < 0.005 * run["heat_demand_kw"].sum()
    assert costs["mpc"] < 0.95 * costs["rules"]


@pytest.mark.parametrize(
    ("forecast", "unchanged"), [("persistence", True), ("adaptive", True), ("perfect", False)]
)
def test_changing_the_future_changes_no_earlier_action_unless_the_forecast_is_perfect(
    forecast, unchanged
):
    values = {"control.forecast": forecast, "homes.heated.heat_pump.flow_c": 50, **TIME_OF_USE}
    runs, change = [], 30
    for changed in (False, True):
        fleet, _ = fleet_of(small_study(values))
        for actual in (own.actual for own in fleet.forecasters) if changed else ():
            scale_from(actual, change, 1.7)
        run = step_through(fleet, range(40))
        runs.append(np.hstack([run["heat_pump_kw"], run["battery_kw"]]))
    assert np.array_equal(runs[0][:change], runs[1][:change]) == unchanged
    assert not np.array_equal(runs[0][change:], runs[1][change:])


def test_the_first_forecast_rests_on_real_history():
    earlier = small_study({"time.start": "2024-09-30"})
    lived = step_through(fleet_of(earlier)[0], range(96))["household_kw"][:, 0]
    fleet, _ = fleet_of(small_study({"control.forecast": "persistence"}))
    fleet.open(0)
    assert fleet.homes["h0001"].situation.outlook().household_kw[1:] == pytest.approx(lived[1:])


def test_no_plan_is_solved_that_nobody_uses(monkeypatch):
    planned, plan_fleet = [], toolkit.plan_fleet
    monkeypatch.setattr(
        toolkit, "plan_fleet", lambda homes: planned.append(len(homes)) or plan_fleet(homes)
    )
    fleet, _ = fleet_of(small_study({"control.measurement": "present"}))
    fleet.open(0)
    (answer,) = fleet.answer([Message(MANAGER, "h0002", Signal(adder_eur_per_kwh=[-1.0]))])
    meters = fleet.close([])
    assert planned == [1, 5]
    assert meters["battery_kw"][1] == 5
    assert meters["p_kw"][1] == pytest.approx(answer.payload.net_kw[0])


def test_a_limit_on_controllable_power_leaves_the_household_alone():
    fleet, _ = fleet_of(small_study())
    fleet.open(0)
    signal = Signal(adder_eur_per_kwh=[-1.0], max_controllable_kw=[4.2])
    meters = fleet.close([Message(MANAGER, "h0007", signal)])
    assert meters["battery_kw"][6] + meters["heat_pump_kw"][6] == pytest.approx(4.2)


def test_a_solver_out_of_time_still_gives_an_action_and_an_event():
    values = {
        "control.planner": "solver",
        "control.solver_time_limit_s": 1e-9,
        "time.start": "2024-01-15",
    }
    fleet, journal = fleet_of(small_study(values))
    run = step_through(fleet, range(3))
    assert run["heat_pump_kw"].sum() > 0
    assert "fallback" in {event["kind"] for event in journal.drain()["events"]}


def test_sub_steps_let_the_rules_switch_within_a_step():
    values = {"control.controller": "rules", "control.substeps": 15}
    run = step_through(fleet_of(small_study(values))[0], range(96))
    assert ((run["heat_pump_kw"] > 0) & (run["heat_pump_kw"] < 0.9)).any()
    inflow = (
        run["heat_supplied_kw"] - run["heat_demand_kw"] + run["unmet_heat_kw"] - run["heat_lost_kw"]
    )
    assert np.diff(run["heat_stored_kwh"], axis=0) == pytest.approx(inflow[1:] / 4, abs=1e-9)


@pytest.mark.parametrize("controller", ["rules", "mpc"])
@pytest.mark.parametrize("step_minutes", [5, 15, 60])
def test_minimum_times_hold_at_any_step_length(controller, step_minutes):
    values = {"control.controller": controller, "time.step_minutes": step_minutes}
    study = small_study({**values, "homes.all.count": 0, "control.horizon_hours": 6})
    run = step_through(fleet_of(study)[0], range(1440 // step_minutes))
    for power in run["heat_pump_kw"][:, 3:].T:
        on, off = spells(power)
        assert min(on) * step_minutes >= 30
        assert min(off) * step_minutes >= 45


@pytest.mark.parametrize("substeps", [1, 4])
def test_rules_feed_nothing_in_from_the_battery_when_the_pump_cannot_start(substeps):
    values = {"control.controller": "rules", "control.substeps": substeps, "time.step_minutes": 60}
    fleet, journal = fleet_of(small_study({**values, "homes.all.heat_pump.min_kw": 5}))
    run = step_through(fleet, range(24))
    assert run["p_kw"][run["pv_kw"] == 0].min() > -1e-9
    assert ("events" in journal.drain()) == (substeps == 1)  # an hour's run overfills the tank


def test_a_controller_cannot_write_into_the_true_prices():
    fleet, _ = fleet_of(small_study())
    fleet.open(0)
    with pytest.raises(ValueError, match="read-only"):
        fleet.homes["h0002"].situation.outlook().import_eur_per_kwh[0] += 1


class Halving(feederlab.Mpc):
    def decide(self, situation):
        asked = super().decide(situation).set_points
        return feederlab.Decision(asked._replace(battery_kw=asked.battery_kw / 2))


@pytest.mark.parametrize("strategy", ["none", "central"])
def test_a_subclass_of_mpc_has_the_last_word_and_its_homes_plan_in_one_call(strategy, monkeypatch):
    calls, plan_fleet = [], toolkit.plan_fleet
    monkeypatch.setattr(
        toolkit, "plan_fleet", lambda homes: calls.append(len(homes)) or plan_fleet(homes)
    )
    powers = []
    for controller in ("mpc", Halving):
        fleet, _ = fleet_of(small_study({"control.controller": controller, **TIME_OF_USE}))
        fleet.open(0)
        if strategy == "central":
            for agent in (agent for agent in fleet.homes.values() if agent.plans_now):
                agent.follow(plan_fleet([agent.problem()])[0])
        powers.append(np.array(fleet.close([])["battery_kw"]))
    assert np.count_nonzero(powers[0]) == 3
    assert powers[1] == pytest.approx(powers[0] / 2)
    assert calls == ([6, 6] if strategy == "none" else [])


@pytest.mark.parametrize("base", [feederlab.Rules, feederlab.Mpc])
def test_a_subclass_may_ask_its_base_about_another_situation(base):
    class Pessimist(base):
        def decide(self, situation):
            state = situation.state._replace(tank_kwh=0.0)
            return super().decide(situation._replace(state=state))

    read = step_through(fleet_of(small_study({"control.controller": Pessimist}))[0], range(1))
    plain = step_through(fleet_of(small_study({"control.controller": base}))[0], range(1))
    assert (read["heat_pump_kw"][0, 3:] >= 1).all()
    assert read["heat_pump_kw"].sum() > plain["heat_pump_kw"].sum() + 2


def test_a_snapshot_keeps_its_values_while_the_run_goes_on():
    fleet, _ = fleet_of(small_study({"control.controller": "rules"}))
    fleet.open(0)
    situation = fleet.homes["h0007"].situation
    outlook = situation.outlook()
    before = situation.state._asdict(), situation.now._asdict(), outlook.fixed_kw.tolist()
    step_through(fleet, range(8))
    assert fleet.homes["h0007"].situation.state != situation.state
    assert (situation.state._asdict(), situation.now._asdict(), outlook.fixed_kw.tolist()) == before


def test_a_misspelled_set_point_is_refused():
    with pytest.raises(TypeError, match=r"no batery_kw.*Did you mean battery_kw"):
        feederlab.SetPoints(batery_kw=1)
