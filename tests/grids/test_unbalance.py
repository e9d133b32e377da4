"""The three-phase power flow."""

import numpy as np
import pandapower as pp
import pytest
from builders import radial_grid
from pandapower import networks

import feederlab
from feederlab.grids.network import Network
from feederlab.grids.power_flow.fast_engine import FastEngine
from feederlab.grids.power_flow.flow import phase_figures
from feederlab.grids.power_flow.reference_engine import ThreePhaseReferenceEngine
from feederlab.grids.reading.files import quietly
from feederlab.grids.reading.sources import GridSettings


@pytest.mark.parametrize("scenario", ["on_peak_566", "off_peak_1"])
def test_it_agrees_with_pandapower_on_the_ieee_european_feeder(scenario):
    with quietly():
        net = networks.ieee_european_lv_asymmetric(scenario)
        pp.runpp_3ph(net, numba=False)
    loads, ours = net.asymmetric_load, GridSettings(source="ieee_european_lv_asymmetric").load()
    ours = ours.without(list(ours.connections)).with_zero_sequence()
    p_kw, q_kvar = (1e3 * loads.filter(regex=f"^{x}_[abc]_").to_numpy(float) for x in "pq")
    flow = FastEngine(ours, loads["bus"].tolist(), three_phase=True).solve(p_kw, q_kvar)
    theirs = net.res_bus_3ph
    assert flow.bus_phase_vm_pu == pytest.approx(
        theirs[["vm_a_pu", "vm_b_pu", "vm_c_pu"]].to_numpy(), abs=1e-3
    )
    assert flow.bus_unbalance_percent == pytest.approx(
        theirs["unbalance_percent"].to_numpy(), abs=0.01
    )
    assert flow.line_loading_percent == pytest.approx(
        net.res_line_3ph["loading_percent"].to_numpy(), abs=0.1
    )
    assert not any("zero-sequence" in note.text for note in ours.notes)


def test_balanced_homes_give_the_balanced_flow():
    network = GridSettings().load()
    buses, network = list(network.connections.values()), network.without(list(network.connections))
    p_kw = np.random.default_rng(0).normal(1, 3, len(buses))
    thirds = np.repeat(p_kw[:, None] / 3, 3, axis=1)
    balanced = FastEngine(network, buses).solve(p_kw, 0.3 * p_kw)
    phased = FastEngine(network.with_zero_sequence(), buses, True).solve(thirds, 0.3 * thirds)
    assert phased.bus_phase_vm_pu == pytest.approx(np.tile(balanced.voltages, 3), abs=1e-6)
    assert (phased.p_kw, phased.losses_kw) == pytest.approx(
        (balanced.p_kw, balanced.losses_kw), abs=1e-3
    )
    assert phased.line_loading_percent == pytest.approx(balanced.line_loading_percent, abs=1e-3)
    assert phased.bus_unbalance_percent.max() < 1e-4


def test_both_engines_agree_under_the_default_zero_sequence():
    network = Network(radial_grid()).without([0, 1, 2, 3]).with_zero_sequence()
    p_kw = np.array([[4.6, 0, 0], [0, -4.0, 0], [3.7, 0, 1]])
    engines = (
        FastEngine(network, [2, 4, 5], True),
        ThreePhaseReferenceEngine(network, [2, 4, 5], False),
    )
    ours, theirs = (engine.solve(p_kw, 0.2 * p_kw) for engine in engines)
    assert ours.bus_phase_vm_pu == pytest.approx(theirs.bus_phase_vm_pu, abs=2e-4)
    assert ours.line_phase_loading_percent == pytest.approx(
        theirs.line_phase_loading_percent, abs=0.05
    )
    assert ours.p_kw == pytest.approx(theirs.p_kw, abs=0.05)


def test_a_single_phase_load_drops_six_times_what_it_would_on_three():
    net = radial_grid()
    net.ext_grid["bus"], net.trafo["in_service"] = 1, False
    engine = FastEngine(Network(net).without([0, 1, 2, 3]).with_zero_sequence(), [5], True)
    one, three = (
        1 - engine.solve(np.array([p_kw]), np.zeros((1, 3))).voltages[5, 0]
        for p_kw in ([0.3, 0, 0], [0.1] * 3)
    )
    assert one / three == pytest.approx(6, rel=0.01)


def test_the_unbalance_is_the_negative_over_the_positive_sequence():
    angles, nothing = np.radians([[0, -120, 120]]), np.zeros((0, 3))
    figures = phase_figures(np.array([[0.94, 1, 1]]), angles, nothing, nothing)
    assert figures["bus_unbalance_percent"] == pytest.approx([100 * 0.02 / 0.98])


def test_single_phase_devices_show_in_the_results_and_the_report(tmp_path):
    home = {"count": 4, "household": {"kwh_per_year": 3000}, "pv": {"peak_kw": 7, "phase": "b"}}
    seeded = {"homes": {"solar": {"pv": {"phase": "seeded"}, "household": {"phase": "seeded"}}}}
    tables = {
        "time": {"start": "2024-05-14T11:00", "days": 0.1, "warmup_days": 0},
        "grid": {"source": radial_grid()},
        "limits": {"max_unbalance_percent": 0.5},
        "homes": {"solar": home},
        "cases": {"b": {}, "seeded": seeded, "balanced": {"grid": {"flow": "balanced"}}},
    }
    results = feederlab.run(feederlab.Study(tables), tmp_path)
    case, table = results["b"], results.summary
    buses, feeder = case.table("buses"), case.table("feeder")
    assert table["unbalanced"].tolist() == [True, True, False]
    assert (
        table.at["b", "max_voltage_pu"]
        == buses["vm_b_pu"].max()
        == case.worst("high")["vm_pu"].max()
    )
    assert table.at["b", "max_voltage_pu"] > table.at["balanced", "max_voltage_pu"] + 0.02
    assert table.at["b", "max_unbalance_percent"] > table.at["seeded", "max_unbalance_percent"]
    assert table.at["b", "unbalance_outside_hours"] > 0
    homes_kw = case.table("homes").groupby("time")["p_kw"].sum().to_numpy()
    assert feeder["p_kw"].to_numpy() == pytest.approx(homes_kw + feeder["losses_kw"], abs=0.01)
    assert results["seeded"].homes["pv_phase"].nunique() > 1
    assert "is unbalanced by" in " ".join(feederlab.verdict(case).findings)
    assert any("four times its resistance" in note for note in case.summary["notes"])
    assert "The three phases" in (tmp_path / "report.html").read_text()
