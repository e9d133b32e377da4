"""A grid of several stations, simulated one by one."""

import numpy as np
import pandapower as pp
import pytest
from builders import assert_same, radial_grid, run_case, small_study

import feederlab

pytestmark = pytest.mark.usefixtures("without_reports")
VALUES = {"time.days": 0.25, "time.start": "2024-10-07T14:00:00", "control.horizon_hours": 4}


def two_stations(tie_closed=False):
    """The second has buses 6 to 10. A cable joins the far ends, at buses 5 and 10."""
    net = radial_grid()
    buses = [pp.create_bus(net, 0.4) for _ in range(5)]
    pp.create_transformer(net, 0, 6, "0.4 MVA 20/0.4 kV")
    for bus in buses[1:]:
        pp.create_line(net, bus - 1, bus, 0.1, "NAYY 4x50 SE")
        pp.create_load(net, bus, 0.001)
    pp.create_switch(net, 10, pp.create_line(net, 5, 10, 0.1, "NAYY 4x50 SE"), "l", tie_closed)
    return net


def town(values=None, net=None):
    own = {
        "grid.source": net or two_stations(),
        "grid.by_station": True,
        "grid.other_loads": "drop",
    }
    return small_study(VALUES | own | (values or {}))


def test_without_a_manager_the_joined_stations_are_the_whole_grid(tmp_path):
    parts = feederlab.run(town(), tmp_path / "parts")["base"]
    whole = feederlab.run(town({"grid.by_station": False}), tmp_path / "whole")["base"]
    assert sorted(own["homes"] for own in parts.summary["stations"]) == [3, 4]
    assert "stations" not in whole.summary
    for name in ("feeder", "homes", "buses", "lines", "transformers"):
        one, other = (case.table(name).select_dtypes("number") for case in (parts, whole))
        assert one.to_numpy(float) == pytest.approx(other.to_numpy(float), abs=1e-4), name
    for key in ("net_cost_eur", "losses_kwh", "no_load_losses_kwh", "max_limit_use_percent"):
        assert parts.summary[key] == pytest.approx(whole.summary[key], rel=1e-5)
    assert parts.summary["binding_element"] == whole.summary["binding_element"]


def test_the_joined_flow_is_pandapowers(tmp_path):
    case = feederlab.run(town({"manager.strategy": "admm"}), tmp_path)["base"]
    feeder, homes, buses = (case.table(t).set_index("time") for t in ("feeder", "homes", "buses"))
    time, net = feeder["p_kw"].idxmax(), pp.from_json(str(case.folder / "grid.json"))
    p_mw, q_mvar = homes.loc[time, ["p_kw", "q_kvar"]].to_numpy().T / 1e3
    pp.create_loads(net, case.homes["bus"].to_numpy(), p_mw, q_mvar)
    pp.runpp(net, numba=False)
    assert feeder.at[time, "p_kw"] == pytest.approx(1e3 * net.res_ext_grid["p_mw"].sum(), abs=5e-3)
    assert buses.loc[time, "vm_pu"].to_numpy() == pytest.approx(net.res_bus["vm_pu"], abs=1e-5)


@pytest.mark.slow
def test_a_stations_manager_heeds_no_other_station(tmp_path):
    values = {"homes.heated.count": 0, "homes.all.count": 0, "homes.battery.count": 1}
    values |= {"homes.plain.bus": 7, "homes.battery.bus": 2, "manager.strategy": "admm"}
    powers = {}
    for by_station in (True, False):
        for kwh in (4000, 40_000):
            own = {"homes.plain.household.kwh_per_year": kwh, "grid.by_station": by_station}
            study = town(values | own)
            case = feederlab.run(study, tmp_path / f"{by_station}-{kwh}")["base"]
            powers[by_station, kwh] = case.table("homes")["battery_kw"].to_numpy()
    assert np.array_equal(powers[True, 4000], powers[True, 40_000])
    assert not np.allclose(powers[False, 4000], powers[False, 40_000], atol=0.1)


def test_a_stations_band_does_not_judge_their_sum(tmp_path):
    band = {"strategy": "band", "max_import_kw": 3, "max_export_kw": 3}
    results = feederlab.run(town({"manager": band, "time.days": 0.02}), tmp_path)
    assert "outside_band_kwh" not in results.summary


def test_stations_that_a_cable_joins_stay_together(tmp_path):
    case = feederlab.run(town(net=two_stations(tie_closed=True)), tmp_path)["base"]
    assert [(own["transformers"], own["homes"]) for own in case.summary["stations"]] == [
        ([0, 1], 7)
    ]


def test_stopped_stations_go_on_to_the_same_results(tmp_path):
    study = town({"manager.strategy": "admm"})
    whole = feederlab.run(study, tmp_path / "whole")["base"]
    run_case(study.cases()[0], tmp_path / "base", stop_step=10)
    assert not feederlab.CaseResults(tmp_path / "base").summary["complete"]
    run_case(study.cases()[0], tmp_path / "base")
    assert_same(whole, feederlab.CaseResults(tmp_path / "base"))


@pytest.mark.slow
def test_the_town_has_a_manager_for_each_transformer(tmp_path):
    study = feederlab.Study.load("town").set({"time.days": 0.1, "time.warmup_days": 0})
    here, there = (feederlab.run(study, tmp_path / str(n), workers=n)["admm"] for n in (1, 2))
    stations = here.summary["stations"]
    transformers = sorted(trafo for own in stations for trafo in own["transformers"])
    assert transformers == sorted(pp.from_json(str(here.folder / "grid.json")).trafo.index)
    assert (len(stations), sum(own["homes"] for own in stations)) == (14, 1506)
    assert_same(here, there)
