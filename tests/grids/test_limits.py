"""Which limits apply to each element, by default and by the grid's file."""

import numpy as np
import pandapower as pp
import pytest
from builders import on_street, radial_grid, simulated
from pandapower.control import DiscreteTapControl

import feederlab
from feederlab.grids.limits.element_limits import ElementLimits
from feederlab.grids.limits.regulation import Regulation
from feederlab.grids.limits.settings import Limits
from feederlab.grids.network import Network
from feederlab.grids.power_flow.flow import Flow
from feederlab.results.likeness import unlike_limits

pytestmark = pytest.mark.usefixtures("without_reports")
SHOPS = {"count": 4, "household": {"kwh_per_year": 60_000, "profile": "g3"}}


def limits_of(net, **values):
    return ElementLimits.of(Network(net), Limits(**values))


@pytest.mark.parametrize(
    ("kv", "setting", "volts"),
    [
        (0.4, {}, 230),
        (0.416, {}, 230),
        (0.416, {"nominal_voltage_v": 240}, 240),
        (0.416, {"nominal_voltage_v": False}, 240.18),
        (0.69, {}, 398.37),
    ],
)
def test_the_band_is_ten_percent_around_the_nominal_voltage(kv, setting, volts):
    net = radial_grid()
    net.bus.loc[1:, "vn_kv"] = kv
    own, base_v = limits_of(net, **setting), 1e3 * kv / 3**0.5
    assert own["low"][1:] * base_v == pytest.approx([0.9 * volts] * 5, abs=0.01)
    assert own["high"][1:] * base_v == pytest.approx([1.1 * volts] * 5, abs=0.01)
    assert np.isnan(own["low"][0])


def test_a_files_limits_count_only_where_they_are_stricter():
    net = radial_grid()
    net.line["max_loading_percent"] = [60, 150, np.nan, 0]
    net.trafo["max_loading_percent"] = 70.0
    net.bus["min_vm_pu"] = [0.97, 0.0, 0.95, 0.8, np.nan, 0.0]
    net.bus["max_vm_pu"] = [1.03, 2.0, 1.05, 1.2, np.nan, 2.0]
    own = limits_of(net, nominal_voltage_v=False)
    assert own["line"].tolist() == [60, 100, 100, 100]
    assert own["trafo"].tolist() == [70]
    assert own["low"] == pytest.approx([np.nan, 0.9, 0.95, 0.9, 0.9, 0.9], nan_ok=True)
    assert own["high"] == pytest.approx([np.nan, 1.1, 1.05, 1.1, 1.1, 1.1], nan_ok=True)


def test_the_weakest_closed_switch_limits_its_line_or_transformer():
    net = radial_grid()
    for bus, element, kind, in_ka in ((1, 0, "l", 0.2), (2, 0, "l", 0.135), (1, 0, "t", 0.25)):
        pp.create_switch(net, bus, element, kind, in_ka=in_ka)
    pp.create_switch(net, 5, 3, "l", in_ka=0.01, closed=False)
    own = limits_of(net)
    assert own["line"] == pytest.approx([50, 100, 100, 100])  # 135 of 270 A
    assert own["trafo"] == pytest.approx([100 * 250 / 360.84], abs=0.01)  # 250 kVA at 400 V


def test_a_breaker_fails_a_case_and_is_named(tmp_path):
    net = radial_grid()
    pp.create_switch(net, 1, 0, "l", in_ka=0.027)
    found = feederlab.verdict(simulated(on_street(net, SHOPS), tmp_path))
    assert found.holds == "no"
    assert "above its switch's limit of 10 %" in found.findings[0]


@pytest.mark.parametrize(
    ("values", "drop", "rise"),
    [
        ({}, 0.05, 0.03),
        ({"upstream.voltage_pu": 1.02}, False, False),
        ({"grid.tap_changer": {}}, False, False),
        ({"grid.tap_changer": {}, "limits.max_drop_pu": 0.05}, 0.05, False),
        ({"limits.max_generation_rise_pu": False}, 0.05, False),
        ({"limits.max_drop_pu": False}, False, 0.03),
    ],
)
def test_the_planning_budgets_give_way_to_the_band(values, drop, rise):
    (case,) = on_street(radial_grid(), SHOPS, values).cases()
    for own in (case, *feederlab.Study(case.to_tables()).cases()):
        assert (own.limits.max_drop_pu, own.limits.max_generation_rise_pu) == (drop, rise)


def test_they_come_back_when_the_tap_changer_of_a_stored_scenario_goes():
    (case,) = on_street(radial_grid(), SHOPS, {"grid.tap_changer": {}}).cases()
    (bare,) = feederlab.Study(case.to_tables()).set({"grid.tap_changer": False}).cases()
    assert bare.limits.max_drop_pu == 0.05
    assert unlike_limits({"bare": bare.to_tables(), "changer": case.to_tables()}) == [
        "changer is judged by other limits than bare: max_drop_pu, max_generation_rise_pu."
    ]


def test_they_stay_while_any_station_has_no_tap_changer():
    net = radial_grid()
    DiscreteTapControl(net, 0, 0.98, 1.02)
    assert on_street(net, SHOPS).cases()[0].limits.max_drop_pu is False
    pp.create_transformer(net, 0, pp.create_bus(net, 0.4), "0.25 MVA 20/0.4 kV")
    assert on_street(net, SHOPS).cases()[0].limits.max_drop_pu == 0.05


def test_the_drop_counts_from_a_regulated_busbar_above_whatever_its_first_tap():
    net = radial_grid()
    net.ext_grid["bus"] = top = pp.create_bus(net, 110)
    pp.create_transformer(net, top, 0, "25 MVA 110/20 kV", tap_pos=-4)
    DiscreteTapControl(net, 1, 0.99, 1.01)
    network = on_street(net, SHOPS).cases()[0].grid.load()
    flow = Flow(0, 0, bus_vm_pu=np.array([1.004, 0.99, 0.98, 0.97, 0.96, 0.95, 1.0]))
    assert Regulation(network, None).idle_pu(flow)[1:6] == pytest.approx([1.004] * 5, abs=2e-4)


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [("bus", "min_vm_pu", 95), ("bus", "max_vm_pu", 105), ("line", "max_loading_percent", 0.8)],
)
def test_a_limit_in_the_wrong_unit_is_refused(table, column, value):
    net = radial_grid()
    net[table][column] = value
    with pytest.raises(feederlab.InputError, match=f"{column} is .*{value} cannot be meant"):
        on_street(net, SHOPS).cases()


def test_true_is_no_budget():
    with pytest.raises(feederlab.InputError, match=r"max_drop_pu: True is not allowed.*or false"):
        on_street(radial_grid(), SHOPS, {"limits.max_drop_pu": True}).cases()


def test_a_drop_beyond_five_percent_fails_although_the_band_holds(tmp_path):
    net = radial_grid()
    net.load["p_mw"] = 0.028
    car = {"bus": 2, "ev": {}}
    case = simulated(on_street(net, car, {"grid.other_loads": "keep"}), tmp_path)
    pp.runpp(net, numba=False)
    assert 0.9 < net.res_bus["vm_pu"].min() < 0.95
    assert case.summary["max_drop_pu"] == pytest.approx(1 - net.res_bus["vm_pu"].min(), abs=3e-4)
    assert (case.summary["holds"], case.summary["binding_limit"]) == ("no", "drop")


@pytest.mark.parametrize("flow", ["balanced", "three-phase"])
def test_load_does_not_hide_the_rise_that_plants_cause(tmp_path, flow):
    net = radial_grid()
    pp.create_load(net, 5, 0.03)
    homes = SHOPS | {"pv": {"peak_kw": 35, "azimuth_deg": 180}}
    case = simulated(
        on_street(net, homes, {"grid.flow": flow, "limits.max_rise_pu": 0.03}), tmp_path
    )
    first = case.table("homes").groupby("home").first()
    net.load["p_mw"] = 0.0
    pp.runpp(net, numba=False)
    idle_pu = net.res_bus["vm_pu"].copy()
    pp.create_sgens(net, case.homes["bus"], first["pv_kw"].to_numpy() / 1e3)
    pp.runpp(net, numba=False)
    ours = case.table("buses").groupby("bus")["generation_rise_pu"].first()
    assert ours.to_numpy() == pytest.approx((net.res_bus["vm_pu"] - idle_pu).to_numpy(), abs=2e-5)
    assert case.summary["max_rise_pu"] < 0.03 < case.summary["max_generation_rise_pu"]
    assert "raised by the plants alone" in feederlab.verdict(case).findings[0]
    assert case.summary["holds"] == "no"


@pytest.mark.parametrize(("rated_mva", "holds"), [(0.2, "yes"), (0.02, "no")])
def test_three_winding_transformers_are_checked(tmp_path, rated_mva, holds):
    net = radial_grid()
    net.trafo = net.trafo.iloc[:0]
    third = pp.create_bus(net, 10)
    pp.create_transformer3w_from_parameters(
        net, 0, third, 1, 20, 10, 0.4, 0.4, 0.2, rated_mva, *[1.0] * 3, *[0.3] * 3, 0.1, 0.1
    )
    results = feederlab.run(on_street(net, SHOPS), tmp_path)
    case, homes = results["base"], results["base"].table("homes").groupby("home").first()
    net.load = net.load.iloc[:0]
    pp.create_loads(net, case.homes["bus"], *(homes[["p_kw", "q_kvar"]].to_numpy().T / 1e3))
    pp.runpp(net, numba=False)
    loading = case.table("transformers3w")["loading_percent"]
    assert loading.iloc[0] == pytest.approx(net.res_trafo3w["loading_percent"].iloc[0], abs=0.05)
    assert feederlab.verdict(case).holds == holds
