"""A device that a user has defined is treated like any built-in one."""

import json

import numpy as np
import pytest
from builders import assert_same, fleet_of, one_home, radial_grid, run_case, step_through

import feederlab
from feederlab import Device, Variable
from feederlab.devices.device import fixed_kw
from feederlab.scenarios.own_device import Cistern, CisternSettings

HOME = {"cistern": {"device": Cistern}}
PRICES = {"00:00": 0.1, "02:00": 0.4, "12:00": 0.2, "14:00": 0.4}
VALUES = {"tariff.import_eur_per_kwh": PRICES, "time.step_minutes": 60}


def test_its_rule_fills_it_and_keeps_it_full():
    read = step_through(
        fleet_of(one_home(HOME, VALUES | {"control.controller": "rules"}))[0], range(5)
    )
    assert read["p_kw"][:, 0].tolist() == [6, 6, 3, 1, 1]
    assert read["cistern_kwh"][:, 0].tolist() == [5, 10, 12, 12, 12]


@pytest.mark.parametrize("planner", ["fast", "solver"])
def test_both_planners_pump_in_the_cheap_hours(planner):
    read = step_through(
        fleet_of(one_home(HOME, VALUES | {"control.planner": planner}))[0], range(24)
    )
    # The 24 kWh of the day: 12 in the two hours at 0.1, which last until noon, and 12 at 0.2.
    assert (read["p_kw"] * read["import_eur_per_kwh"]).sum() == pytest.approx(3.6, abs=0.03)


def test_it_bids_in_its_homes_market():
    values = VALUES | {"control.controller": "market", "control.cycle_minutes": 15}
    read = step_through(fleet_of(one_home(HOME, values))[0], range(24))
    assert read["p_kw"].sum() == pytest.approx(24 + read["cistern_kwh"][-1, 0])  # never dry
    assert read["p_kw"][12:14].mean() > 2 * read["p_kw"][14:].mean()


def on_a_weak_cable():
    net = radial_grid()
    net.line.loc[0, "max_i_ka"] = 0.027  # 18.7 kW, for four pumps of 6
    values = {"grid": {"source": net, "other_loads": "drop"}, "dimming.enabled": True}
    return one_home(HOME | {"count": 4}, VALUES | values | {"time.days": 0.25})


def test_it_is_dimmed_recorded_and_shown_in_the_report(tmp_path):
    case = feederlab.run(on_a_weak_cable(), tmp_path)["base"]
    homes = case.table("homes")
    assert homes.query("dimmed > 0")["cistern_kw"].max() == pytest.approx(4.2, abs=0.01)
    assert case.summary["max_line_loading_percent"] <= 100
    assert homes["p_kw"].tolist() == pytest.approx(homes["cistern_kw"].tolist())
    assert case.summary["pumped_kwh"] == pytest.approx(homes["cistern_kw"].sum())
    assert "cistern_kw" in case.summary["consumers"]
    assert case.homes["cistern_capacity_kwh"].tolist() == [12] * 4
    assert "In the cistern" in json.dumps(json.loads((case.folder / "columns.json").read_text()))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Water pumped" in page
    assert "water pump" in page


def test_it_is_resumed(tmp_path):
    (case,) = on_a_weak_cable().cases()
    run_case(case, tmp_path / "whole")
    for stop in (1, None):
        run_case(case, tmp_path / "broken", stop)
    assert_same(*(feederlab.CaseResults(tmp_path / name) for name in ("whole", "broken")))


SUITED = {
    "band": {"max_import_kw": 1, "max_export_kw": 1, "advice_hours": 6},
    "central": {"gap": 0.3},
}
SUITED |= {name: {} for name in ("admm", "dual", "grid-aware", "local", "staggered", "fee")}
SUITED |= {name: {} for name in ("global-milp", "time-scale-milp", "envelopes")}


@pytest.mark.parametrize("strategy", SUITED)
def test_each_strategy_that_moves_stores_changes_what_it_does_and_never_leaves_it_dry(
    strategy, tmp_path
):
    values = {"dimming.enabled": False, "control.horizon_hours": 8, "time.days": 0.4}
    values |= {"homes.one.household.kwh_per_year": 4000}
    values["cases.steered.manager"] = {"strategy": strategy, **SUITED[strategy]}
    powers_kw = []
    for case in on_a_weak_cable().set(values | {"cases.alone": {}}).cases():
        run_case(case, tmp_path / case.name)
        homes = feederlab.CaseResults(tmp_path / case.name).table("homes")
        powers_kw.append(homes["cistern_kw"].to_numpy())
        assert homes["cistern_kw"].sum() == pytest.approx(
            40 + homes["cistern_kwh"].tail(4).sum(), abs=0.01
        )
    assert np.abs(np.subtract(*powers_kw)).max() > 0.5


def test_a_sound_device_passes_the_check():
    fast_eur, solver_eur = feederlab.check_device(Cistern, {"capacity_kwh": {"min": 8, "max": 14}})
    assert fast_eur == pytest.approx(solver_eur, abs=0.02)


def faulty(change):
    """A cistern whose step goes through `change` afterwards."""

    class Faulty(Cistern):
        def step(self, moment, wanted, net_kw):
            state, flows = super().step(moment, wanted, net_kw)
            return change(self, moment, wanted, dict(state), dict(flows))

    return Faulty


def from_nothing(device, moment, wanted, state, flows):
    return state, flows | {"cistern_kw": 0.9 * flows["cistern_kw"]}


def unclipped(device, moment, wanted, state, flows):
    return state, flows | {"cistern_kw": wanted["cistern_kw"]}


def in_place(device, moment, wanted, state, flows):
    moment.state["cistern_kwh"][:] = state["cistern_kwh"]
    return state, flows


def forgetful(device, moment, wanted, state, flows):
    device.calls = vars(device).get("calls", 0) + 1
    return state, flows | {"cistern_kwh": flows["cistern_kwh"] + device.calls}


def mixed(device, moment, wanted, state, flows):
    return state, flows | {"cistern_kwh": device.filled(flows["cistern_kwh"].mean())}


def without_a_column(device, moment, wanted, state, flows):
    return state, {"cistern_kw": flows["cistern_kw"]}


def undimmable(device, moment, wanted, state, flows):
    return Cistern.step(device, moment, {"cistern_kw": np.maximum(wanted["cistern_kw"], 0.5)}, 0)


@pytest.mark.parametrize(
    ("change", "check", "words"),
    [
        (from_nothing, "energy balance", "as it is described"),
        (unclipped, "limits", "above its rated_kw"),
        (in_place, "error", "No method may change the arrays"),
        (forgetful, "saving and restoring", "Keep all memory in states"),
        (mixed, "units", "stepped alone"),
        (without_a_column, "columns", "no array for cistern_kwh"),
        (undimmable, "dimming", "more than it is asked for"),
        (undimmable, "plan against plant", "Make step and describe agree"),
    ],
)
def test_the_check_names_each_kind_of_fault(change, check, words):
    with pytest.raises(feederlab.InputError) as raised:
        feederlab.check_device(faulty(change))
    assert words in {own.key: own.message for own in raised.value.problems}[check]


class Pool(Device):
    name, settings_class = "pool", CisternSettings
    set_points = (Variable("pool_kw", "Of its pump", sign=1),)


def test_a_variable_that_is_defined_again_counts_unless_it_is_built_in():
    for sign in (0, 1):

        class Sauna(Device):
            inputs = (Variable("sauna_kw", "Of the stove", sign=sign), Variable("pv_kw", "Mine"))

    assert fixed_kw({"sauna_kw": 2.0, "pv_kw": 0.5}) == 1.5


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"pool": {"device": Pool}}, "without describe a controller would leave it"),
        ({"well": {"device": Cistern}}, 'Give it name = "well"'),
        ({"cistern": {"device": feederlab.Rules}}, "is no device"),
        ({"cistern": {"device": "battery"}}, "names no class"),
        ({"cistern": {"device": Cistern, "power_kwh": 2}}, "Did you mean power_kw"),
        ({"cistern": {"power_kw": 2}}, "unknown key"),
    ],
)
def test_a_mistake_in_its_table_is_named(parts, words):
    with pytest.raises(feederlab.InputError, match=words):
        one_home(parts).cases()


def test_what_is_left_in_its_store_counts_in_the_net_cost(tmp_path):
    values = {"time.step_minutes": 60, "cases.rules.control.controller": "rules", "cases.mpc": {}}
    table = feederlab.run(one_home(HOME, values), tmp_path).summary
    assert table["net_cost_eur"].tolist() == pytest.approx([24 * 0.3] * 2, abs=0.01)


def stream(values, sign=1, meter="consumer"):
    """A device whose power nobody moves."""

    class Stream(Device):
        name, settings_class = "stream", CisternSettings
        inputs = (Variable("stream_kw", "Its power", sign=sign),)
        columns = (feederlab.Power("stream_kw", "Its power", meter=meter),)

        @classmethod
        def series(cls, unit, site):
            return {"stream_kw": values(np.ones(len(site.period.wall)))}

        def step(self, moment, wanted, net_kw):
            return {}, {"stream_kw": moment.now["stream_kw"]}

    return {"stream": {"device": Stream}}


def gap(device, moment, wanted, state, flows):
    return state, flows | {"cistern_kw": np.nan * flows["cistern_kw"]}


def backwards(device, moment, wanted, state, flows):
    return state, flows | {"cistern_kw": -flows["cistern_kw"]}


@pytest.mark.parametrize(
    ("home", "words"),
    [
        (lambda: stream(lambda kw: np.append(kw[1:], np.nan)), r"Stream.series .* has a gap"),
        (lambda: stream(lambda kw: kw[:24]), r"Stream.series .* has the shape \(24,\)"),
        (lambda: stream(np.array, sign=0), "a power that no plan would see"),
        (lambda: {"cistern": {"device": faulty(gap)}}, "Faulty.step in step 0: .* NaN"),
        (lambda: {"cistern": {"device": faulty(backwards)}}, "Implement feeding_kw"),
    ],
)
def test_a_power_that_sums_or_limits_would_miss_ends_the_run(home, words, tmp_path):
    with pytest.raises(feederlab.FeederlabError, match=words):
        feederlab.run(one_home(home(), {"control.controller": "rules"}), tmp_path)


class Engine(Device):
    name, settings_class = "engine", CisternSettings
    states = (Variable("engine_kwh", "What it has made"),)
    set_points = (Variable("engine_kw", "Its output", sign=-1),)
    columns = (feederlab.Power("engine_kw", "Its output", meter="generator"),)

    def rule(self, moment):
        return {"engine_kw": self.power_kw}

    def step(self, moment, wanted, net_kw):
        power_kw = np.clip(wanted["engine_kw"], 0, self.power_kw)
        made = {"engine_kwh": moment.state["engine_kwh"] + power_kw * moment.hours}
        return made, {"engine_kw": power_kw}

    def describe(self, horizon):
        own = {"capacity_kwh": 1e3, "max_kw": self.power_kw, "saves_kwh_per_kwh": 0.0}
        return horizon.stores("engine_kwh", "engine_kw", sign=-1, **own)


@pytest.mark.parametrize(
    "home",
    [
        lambda: {"engine": {"device": Engine}},
        lambda: stream(lambda kw: 3 * kw) | HOME,
        lambda: stream(lambda kw: 3 * kw, -1, "generator") | {"engine": {"device": Engine}},
    ],
)
def test_envelopes_count_and_cut_such_devices(home, tmp_path):
    values = {"manager.strategy": "envelopes", "dimming.enabled": False, "homes.one": home()}
    study = on_a_weak_cable().set({"homes.one.cistern": False}).set(values)
    summary = feederlab.run(study.set({"control.controller": "rules"}), tmp_path)["base"].summary
    assert 70 < summary["max_line_loading_percent"] <= 100
