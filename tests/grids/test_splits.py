"""A feeder that a new cable from the station splits."""

import pandapower as pp
import pytest
from builders import radial_grid, simulated
from planner import street

import feederlab
from feederlab.results.topology import Topology

STEP = {"time.days": 1 / 96}


def test_a_split_gives_the_voltages_of_the_same_grid_drawn_by_hand(tmp_path):
    run = simulated(street(STEP | {"grid.splits": [{"bus": 4}]}), tmp_path)
    net, homes = radial_grid(), run.table("homes")
    net.line.loc[2, "in_service"] = False
    pp.create_line_from_parameters(net, 1, 4, 0.45, 0.125, 0.08, 275, 0.364)
    net.load["p_mw"], net.load["q_mvar"] = homes["p_kw"] / 1e3, homes["q_kvar"] / 1e3
    pp.runpp(net, numba=False)
    assert run.table("buses")["vm_pu"].tolist() == pytest.approx(net.res_bus["vm_pu"], abs=1e-6)
    assert run.summary["investment_eur"] == pytest.approx(450 * 150 + 3000)


def test_it_may_open_an_earlier_line_take_a_shorter_way_and_be_doubled():
    split = {"bus": 5, "open_line": 2, "length_m": 200, "type": "NAYY 4x150 SE"}
    values = {"grid.splits": [split], "grid.cables": [{"lines": [4], "parallel": 2}]}
    (case,) = street(values | {"costs.cable_types_eur_per_m": {"NAYY 4x150 SE": 100}}).cases()
    topology = Topology.of(case.grid.load().net)
    assert [topology.way_to(bus) for bus in (3, 4)] == [[1, 2, 3], [1, 5, 4]]
    assert not topology.has_mesh
    assert case.costs.of(case.grid.works) == 2 * 200 * 100 + 3000


def test_it_keeps_the_derating_of_its_way_and_opens_lines_that_run_side_by_side():
    net = radial_grid()
    for start in (1, 2):
        pp.create_line(net, start, start + 1, 0.15, "NAYY 4x150 SE")
    net.line["df"] = 0.5
    (case,) = street({"grid.splits": [{"bus": 3}]}, net).cases()
    built = case.grid.load().net
    assert built.line.iloc[-1][["length_km", "df"]].tolist() == pytest.approx([0.3, 0.5])
    assert built.switch["element"].tolist() == [1, 5]


def test_transformers_cost_by_the_units_that_are_in_service():
    net = radial_grid()
    net.trafo["parallel"] = 2
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV", in_service=False)
    (case,) = street({"grid.transformer_kva": 400, "grid.tap_changer": {}}, net).cases()
    assert case.costs.of(case.grid.works) == 2 * (10_000 + 20 * 400 + 35_000)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"grid.splits": [{"bus": 1}]}, "no cable leads from a station to bus 1"),
        ({"grid.splits": [{"bus": 99}]}, "no cable leads from a station to bus 99"),
        ({"grid.splits": [{"bus": 3, "open_line": 3}]}, "line 3 is not on the way to bus 3"),
        ({"grid.splits": [{"bus": 3, "type": "NAYY 4x24 SE"}]}, "Did you mean NAYY 4x240 SE"),
        ({"grid.splits": [{"bus": 3}], "grid.source": "none"}, "needs a network"),
        ({"costs.cable_types_eur_per_m": {"NAYY 240": 1}}, "no type 'nayy 240'"),
    ],
)
def test_a_split_that_cannot_be_built_is_refused(values, message):
    with pytest.raises(feederlab.InputError, match=message):
        street(values).cases()
