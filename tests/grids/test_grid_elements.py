"""What a network states of its elements is kept, or is named in a note or a refusal."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from random_grids import loaded, street, told

from feederlab.core.errors import InputError
from feederlab.core.events import Journal
from feederlab.grids.network import Network
from feederlab.grids.power_flow.engines import open_engine, reference_engine
from feederlab.grids.power_flow.fast_engine import FastEngine
from feederlab.grids.reading.repairs import repair

NOTHING = np.zeros((1, 3))


def repaired(net):
    notes = []
    repair(net, "grid", notes)
    return Network(net, tuple(notes))


def both_engines(network, buses, three_phase=False):
    fast = open_engine(network, buses, "fast", Journal(), three_phase)
    return fast, reference_engine(network, buses, three_phase, compiled=False)


def test_asymmetric_loads_and_plants_stay_on_their_phases():
    net = street()
    pp.create_asymmetric_load(net, 5, p_a_mw=0.02, scaling=0.5)
    pp.create_asymmetric_load(net, 4, 0.001, 0.002, 0.003)
    pp.create_asymmetric_load(net, 3, 0.001, 0.001, 0.001)
    pp.create_asymmetric_sgen(net, 2, p_c_mw=0.004, name="Roof")
    network = Network.from_json(repaired(net).to_json())
    assert (network.phases("load"), network.uneven("load")) == ({4: "a"}, [4, 5])
    assert (network.phases("sgen"), network.net.sgen.at[0, "name"]) == ({0: "c"}, "Roof")
    assert (len(network.connections), network.power_kw("load")) == (7, pytest.approx(31))
    alone = network.without([0, 1, 2, 3, 5, 6], sgens=[0]).with_zero_sequence()
    for engine in both_engines(alone, [2], three_phase=True):
        flow = engine.solve(NOTHING, NOTHING)
        amperes = 10_000 / (400 / 3**0.5 * flow.bus_phase_vm_pu[5, 0])
        assert flow.line_phase_loading_percent[3] == pytest.approx([amperes / 2.7, 0, 0], abs=0.01)


@pytest.mark.parametrize(
    ("column", "exponent"), [("const_z_p_percent", 2), ("const_i_p_percent", 1)]
)
def test_a_load_that_depends_on_the_voltage_leaves_a_home_beside_it_alone(column, exponent):
    net = street()
    pp.create_load(net, 5, 0.04, scaling=0.5, **{column: 100})
    network = repaired(net)
    for engine in both_engines(network, [5]):
        flow = engine.solve(np.array([70.0]), np.zeros(1))
        drawn_kw = 12 + 70 + 20 * flow.bus_vm_pu[5] ** exponent
        assert flow.p_kw - flow.losses_kw == pytest.approx(drawn_kw, abs=0.02)
    replaced = network.without([4])
    drawn_kw = 1e3 * replaced.solved.res_ext_grid["p_mw"].sum() - replaced.no_load_losses_kw()
    assert drawn_kw == pytest.approx(12, abs=1e-4)


@pytest.mark.parametrize(("group", "times"), [("Dyn", 1), ("Yyn0", 11)])
def test_a_transformers_zero_sequence_impedance_shifts_the_star_point(group, times):
    net = street()
    columns = ["vk_percent", "vkr_percent", "vk0_percent", "vkr0_percent", "mag0_percent"]
    net.trafo[columns] = 4.0, 3.99, 6.0, 5.99, 1e6 if group == "Dyn" else 1000.0
    net.trafo[["vector_group", "mag0_rx", "pfe_kw", "i0_percent"]] = group, 1e3, 0.0, 0.0
    net.trafo["shift_degree"] = 150.0 if group == "Dyn" else 0.0
    network = repaired(net).without([0, 1, 2, 3]).with_zero_sequence()
    for engine in both_engines(network, [1], three_phase=True):
        drop_pu = 1 - engine.solve(np.array([[1.0, 0, 0]]), NOTHING).bus_phase_vm_pu[1, 0]
        assert drop_pu == pytest.approx((2 * 0.04 + times * 0.06) / 250, rel=0.01)


@pytest.mark.parametrize(("group", "words"), [("Yyn0", "without a delta"), ("Dd0", "no neutral")])
def test_a_winding_that_is_worse_than_the_assumed_one_is_a_doubt(group, words):
    net = street()
    net.trafo["vector_group"] = group
    assert words in told(repaired(net).with_zero_sequence(), doubts=True)


def test_the_fast_engine_is_checked_in_the_flow_that_it_is_used_for():
    net = street()
    net.trafo["in_service"] = False
    net.ext_grid[["bus", "s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"]] = 1, 4.0, 0.3, 2.0, 0.3
    network = repaired(net).without([0, 1, 2, 3]).with_zero_sequence()
    for engine in both_engines(network, [1], three_phase=True):
        flow = engine.solve(np.array([[20.0, 0, 0]]), NOTHING)
        assert flow.bus_unbalance_percent[1] == pytest.approx(100 * 1.1 * 0.02 / 4, rel=0.02)
    net.ext_grid["r0x0_max"] = 2.0  # power-grid-model has one angle for all sequences
    network = Network(net).with_zero_sequence()
    assert open_engine(network, [3], "auto", Journal()).name == "fast"
    assert open_engine(network, [3], "auto", Journal(), True).name == "pandapower"
    with pytest.raises(InputError, match=r"grid\.engine: the fast engine is unfit"):
        open_engine(network, [3], "fast", Journal(), True)


def test_a_line_without_capacitance_leaks_what_its_conductance_says():
    net = street()
    net.trafo["in_service"], net.ext_grid["bus"] = False, 1
    net.line["c_nf_per_km"], net.line["g_us_per_km"] = 0.0, [1000.0, 0, 0, 0]
    flow = FastEngine(Network(net).without([0, 1, 2, 3]), [5]).solve(np.zeros(1), np.zeros(1))
    assert flow.losses_kw == pytest.approx(400**2 * 60e-6 / 1e3, rel=1e-3)


def test_slacks_keep_their_difference_when_the_first_is_set():
    net = street()
    pp.create_ext_grid(net, pp.create_bus(net, 0.4), 1.05)
    for engine in both_engines(repaired(net), [5]):
        engine.set(0.98, None)
        flow = engine.solve(np.zeros(1), np.zeros(1))
        assert flow.bus_vm_pu[[0, 6]] == pytest.approx([0.98, 0.98 * 1.05])


def test_load_at_a_medium_voltage_slack_is_no_part_of_the_feeder():
    net = street()
    pp.create_load(net, 0, 4.0)
    network = repaired(net)
    assert network.solved.res_ext_grid["p_mw"].sum() < 0.013
    assert "left out load 4 of 4000.0 kW" in told(network, doubts=False)


@pytest.mark.parametrize(("p_mw", "is_doubt"), [(0.1, False), (4.0, True)])
def test_other_medium_voltage_load_is_a_doubt_if_it_moves_the_voltage(p_mw, is_doubt):
    net = street()
    net.ext_grid["bus"] = pp.create_bus(net, 20)
    pp.create_line_from_parameters(net, 6, 0, 10, 0.2, 0.1, 0, 0.3)  # 0.5 % for each MW
    pp.create_load(net, 0, p_mw)
    assert "include the medium-voltage grid" in told(repaired(net), is_doubt)


def test_only_what_feeds_in_stays_without_demand_and_nothing_in_the_idle_grid():
    net = street()
    pp.create_sgen(net, 5, 0.01)
    pp.create_storage(net, 4, 0.03, 1)
    pp.create_storage(net, 4, -0.002, 1)
    pp.create_ward(net, 3, -0.004, 0, 0, 0)
    pp.create_ward(net, 3, 0.02, 0, 0.01, 0)
    pp.create_motor(net, 2, 0.01, 0.9)
    pp.create_shunt(net, 5, -0.05)
    network = repaired(net)
    feeding = network.without_demand
    drawn_kw = 1e3 * feeding.solved.res_ext_grid["p_mw"].sum() - feeding.no_load_losses_kw()
    assert drawn_kw == pytest.approx(-16, abs=1e-4)
    assert network.idle_ratios == pytest.approx(1, abs=1e-4)
    assert told(network, doubts=True) == "ward 0 feeds in 4.0 kW at all times"


def test_a_direct_current_line_supplies_no_island():
    net = street()
    pp.create_dcline(net, 5, pp.create_bus(net, 0.4), 0.01, 0, 0, 1.0, 1.0)
    network = repaired(net)
    assert 6 not in network.supplied
    assert "(dcline 0) keeps the file's set-points" in told(network, doubts=True)


@pytest.mark.parametrize(("table", "column"), [("line", "max_i_ka"), ("switch", "in_ka")])
def test_a_rating_in_amperes_is_refused(table, column):
    net = street()
    pp.create_switch(net, 1, 0, "l")
    net[table].loc[0, column] = 63.0
    with pytest.raises(InputError, match=f"{table} 0: .* {column} is in kA: if these are amperes"):
        repaired(net)


def test_a_line_without_a_real_rating_is_a_doubt_until_it_is_replaced(tmp_path):
    net, path = street(), tmp_path / "grid.json"
    net.line.loc[2, "max_i_ka"] = 99999.0
    assert "line 2 has no real rating" in told(loaded(net, path), doubts=True)
    assert not loaded(net, path, cables=[{"lines": [2], "type": "NAYY 4x240 SE"}]).notes


def test_a_rated_switch_between_buses_gets_a_current_and_no_new_cable(tmp_path):
    net = street()
    pp.create_switch(net, 5, pp.create_bus(net, 0.4), "b", in_ka=0.05)
    network = loaded(net, tmp_path / "grid.json", cables=[{"to_bus": 6, "parallel": 2}])
    flow = FastEngine(network, [6]).solve(np.array([30.0]), np.zeros(1))
    amperes = 30 / (3**0.5 * 0.4 * flow.bus_vm_pu[6])
    assert flow.line_loading_percent[4] == pytest.approx(100 * amperes / 50, rel=1e-4)
    assert 6 not in loaded(net, tmp_path / "grid.json", switches={"0": "open"}).supplied


def test_limits_and_options_survive_a_workbook(tmp_path):
    net = street()
    net.line["max_loading_percent"] = ["80 %", 70, None, "60,5"]
    net.bus["min_vm_pu"] = "0,95"
    pp.create_switch(net, 1, 0, "l", in_ka=0.25)
    pp.set_user_pf_options(net, enforce_q_lims=True, tdpf=True, max_iteration=1)
    network = loaded(net, tmp_path / "grid.xlsx")
    read = network.net
    assert read.line["max_loading_percent"].fillna(0).tolist() == [80, 70, 0, 60.5]
    assert (read.bus.at[3, "min_vm_pu"], read.switch.at[0, "in_ka"]) == (0.95, 0.25)
    assert read.user_pf_options == {"enforce_q_lims": True}
    assert told(network, doubts=True) == "left out its power-flow options tdpf"


def test_a_file_of_a_newer_pandapower_reaches_the_simulator_and_its_new_tables_are_named(tmp_path):
    net = street()
    net.version = net.format_version = "3.99.0"
    net["electrolyser"] = pd.DataFrame({"bus": [5], "p_mw": [0.1], "in_service": [True]})
    network = loaded(net, tmp_path / "grid.json")
    assert len(Network.from_json(network.to_json()).connections) == 4
    assert "from pandapower 3.99.0" in told(network, doubts=False)
    assert "left out electrolyser 0" in told(network, doubts=True)
