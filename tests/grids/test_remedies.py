"""Limits, the upstream voltage, inverters, tap changers and changes to the network."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import radial_grid, run_case
from pandapower.control import DERController, run_control
from pandapower.control.controller.DERController import QModelQVCurve

import feederlab
from feederlab.core.events import Journal
from feederlab.grids.changes import TapChanger
from feederlab.grids.control.inverters import Inverters
from feederlab.grids.control.operation import Operation, Site
from feederlab.grids.limits.settings import Limits
from feederlab.grids.limits.watch import Watch
from feederlab.grids.network import Network
from feederlab.grids.power_flow.engines import open_engine
from feederlab.grids.power_flow.flow import Flow
from feederlab.grids.reading.sources import GridSettings

pytestmark = pytest.mark.usefixtures("without_reports")
BUSES = [2, 3, 4, 5]
SUNNY = {"p_kw": [-18.0] * 4, "q_kvar": [0.0] * 4, "pv_kw": [18.0] * 4}
SOLAR = {"count": 4, "household": {"kwh_per_year": 3000}, "pv": {"peak_kw": 25, "azimuth_deg": 180}}


def bare_grid():
    return Network(radial_grid()).without([0, 1, 2, 3])


def operation(inverters=None, changer=None, engine="fast", network=None):
    network, journal = network or bare_grid(), Journal()
    solver, sites = open_engine(network, BUSES, engine, journal), [Site(bus, 20.0) for bus in BUSES]
    return Operation(solver, network, sites, Inverters(**inverters or {}), changer, journal)


def study(values=None):
    time = {"start": "2024-05-14T10:00", "days": 0.15, "warmup_days": 0}
    tables = {"time": time, "grid": {"source": radial_grid()}, "homes": {"solar": SOLAR}}
    return feederlab.Study(tables).set({"control.controller": "rules", **(values or {})})


def test_q_of_u_settles_where_pandapowers_controller_does():
    flow, realised = operation({"reactive": "q-u"}).step(SUNNY, 1.01)
    net = bare_grid().at(1.01).net
    plants = pp.create_sgens(net, BUSES, p_mw=0.018, sn_mva=0.02)
    curve = {"vm_points_pu": (0.93, 0.97, 1.03, 1.07), "q_points_pu": (0.484, 0, 0, -0.484)}
    DERController(net, plants, q_model=QModelQVCurve(curve), max_q_error=1e-8, damping_coef=3)
    run_control(net, max_iter=200, numba=False)
    assert realised["pv_kvar"] == pytest.approx(-1e3 * net.res_sgen["q_mvar"], abs=0.01)
    assert flow.bus_vm_pu == pytest.approx(net.res_bus["vm_pu"], abs=1e-5)
    assert 1 < realised["pv_kvar"].max() < 0.484 * 20


@pytest.mark.parametrize(("peak_kw", "slope"), [(4.6, 0.328684), (10, 0.484322)])
@pytest.mark.parametrize("share", [0.11, 0.5, 1.0])
def test_q_of_u_stays_within_pandapowers_area_for_the_plants_size(peak_kw, slope, share):
    """PQArea4105 is a triangle with these slopes."""
    arrays = np.array([[peak_kw], [share * peak_kw], [-share * peak_kw], [1.09]])
    most = slope * share
    assert Inverters(reactive="q-u").respond(*arrays).q_kvar == pytest.approx(most * peak_kw, 1e-4)


def test_cos_phi_at_full_power_depends_on_the_plants_size():
    power_kw = np.array([4.0, 10.0])
    q_kvar = Inverters(reactive="cos-phi-p").respond(power_kw, power_kw, -power_kw, 1.0).q_kvar
    assert power_kw / np.hypot(power_kw, q_kvar) == pytest.approx([0.95, 0.9])


def test_p_of_u_leaves_each_plant_on_its_curve_however_steep():
    curve = [[1.03, 1.0], [1.035, 0.0]]
    flow, realised = operation({"curtail_by_voltage": True, "power_by_voltage": curve}).step(
        SUNNY, None
    )
    allowed_kw = 20 * np.clip((1.035 - flow.bus_vm_pu[BUSES]) / 0.005, 0, 1)
    assert realised["pv_kw"] == pytest.approx(np.minimum(allowed_kw, 18), abs=0.02)
    assert realised["p_kw"] == pytest.approx(-18 + realised["curtailed_kw"])
    assert realised["curtailed_kw"].max() > 5


def test_the_cap_is_on_feed_in_and_the_power_factor_follows_what_is_left():
    inverters = Inverters(feed_in_cap_fraction=0.6, reactive="cos-phi-p")
    peak_kw, pv_kw, net_kw = np.full(3, 10.0), np.array([4.0, 9, 9]), np.array([-4.0, -5, -7.5])
    curtailed_kw, q_kvar = inverters.respond(peak_kw, pv_kw, net_kw, np.ones(3))
    assert curtailed_kw.tolist() == [0, 0, 1.5]
    assert q_kvar == pytest.approx([0, 9 * np.tan(np.arccos(0.92)), 7.5 * np.tan(np.arccos(0.95))])


@pytest.mark.parametrize("engine", ["fast", "pandapower"])
@pytest.mark.parametrize(("senses", "tap"), [("busbar", 2), ("extremes", 3)])
def test_the_tap_changer_settles_within_the_step(engine, senses, tap):
    network = GridSettings(source=study().tables["grid"]["source"], tap_changer=TapChanger()).load()
    network = network.without(list(network.connections))
    flow, _ = operation(None, TapChanger(senses=senses), engine, network).step(SUNNY, 1.05)
    net = network.at(1.05).net
    pp.create_sgens(net, BUSES, p_mw=0.018)
    net.trafo["tap_pos"] = tap
    pp.runpp(net, numba=False)
    assert flow.trafo_tap_pos.tolist() == [tap]
    assert flow.bus_vm_pu == pytest.approx(net.res_bus["vm_pu"], abs=2e-5)


def test_a_limit_is_broken_only_after_its_tolerated_time():
    watch = Watch(bare_grid(), Limits(tolerated_trafo_minutes=30, max_drop_pu=0.05), 15)

    def look(percent, vm_pu=1.0, source_pu=1.0):
        flow = Flow(
            0, 0, 0, source_pu, np.full(6, vm_pu), np.zeros(4), np.zeros(1), np.array([percent])
        )
        return watch.look(flow, Journal())

    looks = [look(percent) for percent in (120, 130, 90, 110, 140, 105, 150)]
    assert [x["trafo_outside"] for x in looks] == [1, 1, 0, 1, 1, 1, 1]
    assert [x["limits_broken"] for x in looks] == [0, 0, 0, 0, 0, 1, 1]
    assert (looks[-1]["limit_use_percent"], looks[-1]["binding"]) == (pytest.approx(105), "trafo 0")
    assert [look(0, 0.96, source)["drop_outside"] for source in (1.0, 1.02)] == [0, 5]


@pytest.mark.report
def test_each_remedy_shows_what_it_achieves_and_what_it_costs(tmp_path):
    cases = {
        "rules": {},
        "tolerant": {"limits": {"tolerated_voltage_minutes": 600}},
        "cap": {"inverters": {"feed_in_cap_fraction": 0.2}},
        "cable": {"grid": {"cables": [{"to_bus": 5, "type": "NAYY 4x240 SE", "parallel": 2}]}},
        "trafo": {"grid": {"transformer_kva": 400}},
    }
    results = feederlab.run(study({"cases": cases, "limits.max_rise_pu": 0.015}), tmp_path)
    table = results.summary
    assert [feederlab.verdict(c).holds for c in results.cases.values()] == [
        "no",
        "yes",
        "yes",
        "yes",
        "no",
    ]
    assert table["investment_eur"].tolist() == [0, 0, 4 * 50, 600 * 175, 10_000 + 400 * 20]
    assert (
        table.at["rules", "rise_outside_elements"]
        == (results["rules"].worst("rise")["hours_beyond"] > 0).sum()
        > 0
    )
    free, capped = (results[name].table("homes") for name in ("rules", "cap"))
    assert capped["p_kw"].min() == pytest.approx(-5)
    assert (capped["pv_kw"] + capped["curtailed_kw"]).tolist() == pytest.approx(
        free["pv_kw"].tolist()
    )
    lost_eur = table.at["cap", "energy_cost_eur"] - table.at["rules", "energy_cost_eur"]
    assert lost_eur == pytest.approx(0.08 * table.at["cap", "curtailed_kwh"])
    assert "What holds, and at what cost" in (tmp_path / "report.html").read_text()
    assert "rises by" in feederlab.verdict(results["rules"]).findings[0]


def test_a_planning_home_stores_what_the_cap_would_curtail(tmp_path):
    values = {
        "time": {"start": "2024-05-14T05:00", "days": 0.6},
        "homes.solar": {
            "count": 1,
            "pv": {"peak_kw": 8},
            "battery": {"capacity_kwh": 10, "power_kw": 5},
        },
        "inverters.feed_in_cap_fraction": 0.3,
        "control.forecast": "perfect",
        "cases": {"rules": {}, "mpc": {}},
        "cases.mpc.control.controller": "mpc",
    }
    curtailed = feederlab.run(study(values), tmp_path).summary["curtailed_kwh"]
    assert curtailed["mpc"] < curtailed["rules"] - 2


@pytest.mark.parametrize("scale", [1, 100, 20, 20_000, 20_000 / 3**0.5])
def test_the_upstream_voltage_follows_a_file_in_any_unit(scale, tmp_path):
    rows = (f"2024-05-14 {hour:02}:00,{scale * (1 + hour / 1000):.5f}" for hour in range(24))
    (tmp_path / "u.csv").write_text("\n".join(["time,voltage", *rows]))
    (case,) = study({"upstream.file": tmp_path / "u.csv"}).cases()
    assert case.upstream.by_step(case.clock, 20.0)[::4] == pytest.approx(
        [1.01, 1.011, 1.012, 1.013]
    )


def test_a_resumed_run_keeps_taps_and_tolerances(tmp_path):
    values = {
        "upstream.voltage_pu": {"04-01": {"11:00": 1.05, "12:00": 1.0}, "10-01": 0.97},
        "grid.tap_changer": {},
        "limits": {"max_rise_pu": 0.01, "tolerated_voltage_minutes": 45},
        "inverters.reactive": "q-u",
    }
    (case,) = study(values).cases()
    run_case(case, tmp_path / "whole")
    for stop in (6, None):
        run_case(case, tmp_path / "broken", stop)
    whole, broken = (feederlab.CaseResults(tmp_path / name) for name in ("whole", "broken"))
    for table in ("feeder", "transformers", "homes"):
        pd.testing.assert_frame_equal(whole.table(table), broken.table(table))
    assert whole.table("feeder")["source_vm_pu"].tolist()[3:9] == [1, 1.05, 1.05, 1.05, 1.05, 1]
    assert whole.summary["tap_changes"] == broken.summary["tap_changes"] == 4


def test_a_changed_switch_changes_who_is_supplied():
    net = radial_grid()
    pp.create_switch(net, 4, 3, "l", name="End")
    with pytest.raises(feederlab.InputError, match="has 3 connections"):
        study({"grid": {"source": net, "switches": {"End": "open"}}}).cases()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"grid.cables": [{"lines": [9], "parallel": 2}]}, "grid.cables: line 9 is not in"),
        ({"grid.cables": [{"to_bus": 0, "parallel": 2}]}, "no cable leads"),
        ({"grid.cables": [{"to_bus": 5, "type": "NAYY 4x240"}]}, "Did you mean NAYY 4x240 SE"),
        ({"grid.cables": [{"to_bus": 5}]}, "changes nothing"),
        ({"grid.switches": {"7": "open"}}, "grid.switches.7: no such switch"),
        ({"grid.transformer_kva": {"4": 630}}, "There is trafo 0"),
        ({"grid.tap_position": 5}, "Give -2 to 2"),
        ({"upstream.voltage_pu": 104}, "no voltage per unit"),
        ({"inverters.q_by_voltage": [[1.05, 0], [1.0, 0.4]]}, "must rise"),
        ({"inverters.power_by_voltage": [[250, 1], [253, 0]]}, "give points from"),
        ({"grid.source": "none", "dimming.enabled": True}, "dimming.enabled: this needs a network"),
        ({"grid.source": "none", "grid.transformer_kva": 630}, "needs a network"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(values, message):
    with pytest.raises(feederlab.InputError, match=message):
        study(values).cases()
