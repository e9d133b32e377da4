"""A device that is defined in this file alone is treated like any built-in one."""

import json

import numpy as np
import pytest
from builders import assert_same, fleet_of, one_home, radial_grid, run_case, step_through

import feederlab
from feederlab.core.settings import Positive, Settings
from feederlab.devices.device import Device, Variable, fixed_kw
from feederlab.devices.stores import Source, Store
from feederlab.results.catalogue.entries import Level, Power, Total


class CisternSettings(Settings):
    capacity_kwh: Positive = 12.0
    power_kw: Positive = 6.0
    use_kw: Positive = 1.0


class Cistern(Device):
    """A pump fills it, and water is drawn evenly. Water counts by the energy that lifts it."""

    name, settings_class, dimmed_as = "cistern", CisternSettings, "cistern"
    states = (Variable("cistern_kwh", "The cistern's level", default=0),)
    set_points = (Variable("cistern_kw", "Of the pump", sign=1),)
    columns = (
        Power(
            "cistern_kw",
            "Of the pump",
            meter="consumer",
            label="water pump",
            indicators=(Total("pumped_kwh", "Water pumped"),),
        ),
        Level("cistern_kwh", "In the cistern"),
    )

    @classmethod
    def rated_kw(cls, unit):
        return unit.power_kw

    def rule(self, moment):
        return {"cistern_kw": self.power_kw}

    def step(self, moment, wanted, net_kw):
        left_kwh = moment.state["cistern_kwh"] - self.use_kw * moment.hours
        fits_kw = np.minimum((self.capacity_kwh - left_kwh) / moment.hours, self.power_kw)
        power_kw = np.clip(wanted["cistern_kw"], 0, fits_kw)
        state = {"cistern_kwh": np.maximum(left_kwh + power_kw * moment.hours, 0)}
        return state, state | {"cistern_kw": power_kw}

    def describe(self, horizon):
        pumps = horizon.each(
            Source,
            name="cistern_kw",
            min_kw=0.0,
            max_kw=self.power_kw,
            gain_kwh_per_kw=horizon.hours,
        )
        return horizon.each(
            Store,
            name="cistern_kwh",
            sources=list(zip(pumps)),
            capacity_kwh=self.capacity_kwh,
            level_kwh=horizon.state["cistern_kwh"],
            retention=1.0,
            draw_kwh=self.use_kw * horizon.hours,
            reserve_kwh=0.0,
            saves_kwh_per_kwh=0.0,
        )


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
