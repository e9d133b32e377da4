"""Limits for each connection: how they are shared, told and enforced."""

import numpy as np
import pandapower as pp
import pytest
from builders import (
    BATTERY,
    HEATING,
    HOUSEHOLD,
    fleet_of,
    on_street,
    one_home,
    radial_grid,
    simulated,
)
from hypothesis import given, strategies as st
from pydantic import ValidationError

import feederlab
from feederlab.agents.manager.terms.sharing import Heating, Wishes, for_most_energy, shared
from feederlab.core.messages import MANAGER, Envelope, Message

# Three homes along one cable: the voltage at its end, and a cable that the first two share.
EFFECTS, ROOM = np.array([[1.0, 2.0, 3.0], [1.0, 1.0, 0.0]]), np.array([12.0, 100.0])


def by_rule(rule, ratings_kw=(10, 10, 10), room=ROOM, heating_kw=(0, 0, 0), least_kw=(0, 0, 0)):
    heating = Heating(np.array(heating_kw, float), np.array(least_kw, float), np.array([2, 1, 0]))
    wishes = Wishes(np.zeros(3), np.array(ratings_kw, float), rule, heating)
    return shared(EFFECTS, np.array(room), wishes)


def test_the_rules_by_hand():
    assert by_rule("equal") == pytest.approx([2, 2, 2])
    assert by_rule("equal", (1, 10, 10)) == pytest.approx([1, 2.2, 2.2])
    assert by_rule("equal", room=(12, 2)) == pytest.approx([1, 1, 3])
    assert by_rule("rating", (14, 2, 2)) == pytest.approx([7, 1, 1])
    assert by_rule("equal", heating_kw=(0, 0, 3)) == pytest.approx([0.5, 0.5, 3.5])
    assert by_rule("equal", least_kw=(3, 3, 3)) == pytest.approx([3, 0, 3])
    most_kw = for_most_energy(EFFECTS, ROOM, np.full((1, 3), 10.0), np.ones(1))
    assert most_kw == pytest.approx([10, 1, 0])


@given(st.integers(0, 10_000), st.sampled_from(["equal", "rating", "energy"]))
def test_every_rule_keeps_the_limits_and_leaves_no_room_that_a_home_could_use(seed, rule):
    rng = np.random.default_rng(seed)
    effects, room = rng.random((6, 8)) * (rng.random((6, 8)) < 0.6), rng.uniform(-1, 9, 6).clip(0)
    first_kw, needed_kw, ratings_kw = rng.uniform(-1, [[1], [3], [8]], (3, 8)).clip(0)
    heating = Heating(first_kw, first_kw / 2, rng.permutation(8))
    kw = shared(effects, room, Wishes(needed_kw, ratings_kw, rule, heating))
    assert (effects @ kw <= room + 1e-5).all()
    assert ((kw >= 0) & (kw <= ratings_kw + 1e-9)).all()
    is_stopped = (effects[effects @ kw > room - 1e-5] > 0).any(axis=0)
    assert (is_stopped | np.isclose(kw, ratings_kw)).all()


ALL = {"household": HOUSEHOLD, "pv": {"peak_kw": 12}, "battery": BATTERY, **HEATING}
ALL |= {"ev": {"power_kw": 11, "trip_share": 1}, "heater": {"max_kw": 6}}
CHP = {"household": HOUSEHOLD, "heat": HEATING["heat"], "tank": {"capacity_kwh": 30}}
CHP |= {"chp": {"min_kw": 1, "max_kw": 4}, "boiler": {"max_kw": 20}}


class Greedy(feederlab.Controller):
    """Charges all that it can in even hours, and feeds in all that it can in odd ones."""

    def decide(self, situation):
        sign = 1 if situation.step // 4 % 2 else -1
        devices = dict.fromkeys(("ev_kw", "heat_pump_kw", "heater_kw"), 99.0 * (sign > 0))
        return feederlab.Decision(feederlab.SetPoints(battery_kw=99.0 * sign, chp_kw=4, **devices))


@pytest.mark.parametrize("controller", ["rules", "mpc", "market", Greedy])
@pytest.mark.parametrize("parts", [ALL, CHP], ids=["electric", "chp"])
def test_the_plant_holds_an_envelope_whatever_its_controller_wants(controller, parts):
    values = {"control.controller": controller, "time.start": "2024-03-26", "control.substeps": 3}
    values |= {"control.cycle_minutes": 5} if controller == "market" else {}
    fleet, _ = fleet_of(one_home(parts, values))
    envelope = Envelope(import_kw=[2.5] * 40, export_kw=1.5, later_import_kw=3)
    for step in range(96):
        fleet.open(step)
        read = fleet.close([Message(MANAGER, "h0001", envelope)] * (step == 0))
        most_kw = max(2.5 if step < 40 else 3, read["household_kw"][0])
        assert -1.5 - 1e-9 <= read["p_kw"][0] <= most_kw + 1e-9


def test_a_plan_makes_room_for_a_limit_that_it_sees_ahead():
    values = {"control.forecast": "perfect", "time.start": "2024-04-10"}
    fleet, _ = fleet_of(one_home({"household": HOUSEHOLD, **HEATING}, values))
    limits_kw = np.where((np.arange(96) >= 24) & (np.arange(96) < 30), 0.0, 20.0)
    fleet.open(0)
    fleet.close([Message(MANAGER, "h0001", Envelope(import_kw=limits_kw))])
    fleet.open(1)
    agent = fleet.homes["h0001"]
    outlook = agent.situation.outlook()
    assert outlook.import_limit_kw[:95].tolist() == limits_kw[1:].tolist()
    assert outlook.export_limit_kw is None
    pump_kw = agent.controller.decide(agent.situation).net_kw - outlook.fixed_kw
    assert pump_kw[23:29].max() < 1e-9 < pump_kw[:23].max()


def test_a_limit_below_zero_is_refused():
    with pytest.raises(ValidationError, match="0 or more"):
        Envelope(export_kw=[-3.0])


@pytest.mark.parametrize("rule", ["equal", "rating", "energy"])
def test_pandapower_finds_the_limits_held_and_used_when_all_use_their_envelopes(rule, tmp_path):
    homes = {"count": 4, "pv": {"peak_kw": 60}, "ev": {"power_kw": 50}}
    limits = {"max_rise_pu": 0.02, "max_drop_pu": 0.03, "max_generation_rise_pu": False}
    manager = {"strategy": "envelopes", "import_rule": rule, "export_rule": rule}
    values = {"manager": manager, "limits": limits, "control.horizon_hours": 1}
    case = simulated(
        on_street(radial_grid(), homes, values | {"grid.other_loads": "drop"}), tmp_path
    )
    last = case.table("homes").tail(4)
    for column, sign, budget in (("import_limit_kw", 1, 0.03), ("export_limit_kw", -1, 0.02)):
        net = pp.from_json(str(case.folder / "grid.json"))
        pp.create_loads(
            net, case.homes.loc[last["home"], "bus"], sign * last[column].to_numpy() / 1e3
        )
        pp.runpp(net, numba=False)
        assert (sign * (1 - net.res_bus["vm_pu"])).max() == pytest.approx(0.97 * budget, rel=0.015)
    assert case.summary["outside_limits_hours"] == 0
    assert case.summary["curtailed_kwh"] > 0
    assert case.summary["binding_requests"] == 16


def behind_a_small_transformer(kva, homes, values):
    net = radial_grid()
    net.trafo[["sn_mva", "pfe_kw"]] = kva / 1e3, 0.01
    values = {"time.start": "2024-01-15", "time.days": 0.5, "control.horizon_hours": 2} | values
    return on_street(net, {"count": 4} | homes, values | {"grid.other_loads": "drop"})


def test_pumps_that_cannot_all_run_at_once_take_turns(tmp_path):
    homes = {"heat": {"space_kwh_per_year": 8000}, "tank": {"capacity_kwh": 20}}
    homes |= {"heat_pump": {"min_kw": 3, "max_kw": 3, "cop": 3}}
    values = {"manager.strategy": "envelopes", "time.days": 1}
    summary = simulated(behind_a_small_transformer(8, homes, values), tmp_path).summary
    assert 70 < summary["max_trafo_loading_percent"] < 100
    assert summary["unmet_heat_kwh"] < 0.01 * summary["heat_demand_kwh"]


def test_the_pumps_reactive_power_counts(tmp_path):
    homes = {"heat": {"space_kwh_per_year": 40_000}, "tank": {"capacity_kwh": 20}}
    homes |= {"heat_pump": {"min_kw": 0.1, "max_kw": 8, "cop": 3, "power_factor": 0.85}}
    study = behind_a_small_transformer(15, homes, {"manager.strategy": "envelopes"})
    assert 95 < simulated(study, tmp_path).summary["max_limit_use_percent"] < 98


def test_an_auction_cuts_exports_that_no_price_can_move(tmp_path):
    homes = {"household": HOUSEHOLD, "pv": {"peak_kw": 12}, "battery": BATTERY}
    values = {"manager.strategy": "auction", "users.participation_percent": 100}
    values |= {"control": {"controller": "market", "cycle_minutes": 15, "forecast": "perfect"}}
    study = behind_a_small_transformer(14, homes, values).set({"time.start": "2024-05-14T06:00"})
    summary = simulated(study, tmp_path).summary
    assert 85 < summary["max_trafo_loading_percent"] <= 100
    assert summary["curtailed_kwh"] > 10


@pytest.mark.slow
def test_on_remedies_envelopes_hold_and_curtail_less_than_a_cap_that_only_just_fails(tmp_path):
    study = feederlab.Study.load("remedies")
    study = study.set({"cases.feed-in-cap.inverters.feed_in_cap_fraction": 0.59})
    summary = feederlab.run(study, tmp_path, cases=["feed-in-cap", "envelopes"]).summary
    assert summary.at["feed-in-cap", "max_rise_pu"] > 0.03
    assert summary.at["envelopes", "holds"] == "yes"
    assert summary.at["envelopes", "curtailed_kwh"] < summary.at["feed-in-cap", "curtailed_kwh"]


def test_homes_keep_to_their_bids_through_every_cycle_of_an_auction(tmp_path):
    values = {"time.start": "2024-01-15T22:00", "time.days": 0.25, "control.controller": "market"}
    values |= {"tariff.import_eur_per_kwh": {"01:00": 0.18, "07:00": 0.4}}
    values |= {"cases.none": {}, "cases.auction.manager.strategy": "auction"}
    homes = {"count": 4, "household": HOUSEHOLD, "battery": BATTERY, **HEATING}
    study = behind_a_small_transformer(
        14, homes, values | {"users.participation_percent": 100, "control.horizon_hours": 24}
    )
    summary = feederlab.run(study, tmp_path).summary
    assert summary["max_trafo_loading_percent"].tolist()[0] > 130
    assert summary.at["auction", "max_trafo_loading_percent"] <= 100
    assert summary.at["auction", "unmet_heat_kwh"] < 0.01 * summary.at["auction", "heat_demand_kwh"]
