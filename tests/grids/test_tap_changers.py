"""A network's own taps and tap controllers."""

import json
from copy import deepcopy

import numpy as np
import pandapower as pp
import pytest
from builders import assert_same, run_case
from pandapower.control import ConstControl, ContinuousTapControl, DiscreteTapControl
from random_grids import loaded, street, tap_table, told, transformer

import feederlab
from feederlab.core.events import Journal
from feederlab.grids.control.inverters import Inverters
from feederlab.grids.control.operation import Operation, Site
from feederlab.grids.network import Network
from feederlab.grids.power_flow.engines import open_engine
from feederlab.grids.reading.files import quietly
from feederlab.grids.reading.repairs import repair
from feederlab.grids.reading.sources import GridSettings
from feederlab.grids.stations import stations_of
from feederlab.results.stored import CaseResults


def settled(network, *powers_kw):
    """The flow after a step for each power of a home at bus 5."""
    network, journal = Network.from_json(network.to_json()), Journal()
    engine = open_engine(network, [5], "fast", journal)
    operation = Operation(engine, network, [Site(5)], Inverters(), None, journal)
    return [operation.step({"p_kw": [kw], "q_kvar": [0]}, None)[0] for kw in powers_kw][-1]


def on_the_low_side(net):
    net.trafo["tap_side"] = "lv"
    DiscreteTapControl(net, 0, 1.02, 1.05)


def with_a_table(net):
    tap_table(net)
    DiscreteTapControl(net, 0, 1.0, 1.03)


CONTROLLERS = {
    "discrete.xlsx": lambda net: DiscreteTapControl(net, 0, 1.02, 1.05),
    "by-step.json": lambda net: DiscreteTapControl.from_tap_step_percent(net, [0], 1.0),
    "continuous.json": lambda net: ContinuousTapControl(net, net.trafo.index, 1.013, tol=1e-5),
    "unbounded.json": lambda net: ContinuousTapControl(net, 0, 1.08, check_tap_bounds=False),
    "low-side.json": on_the_low_side,
    "table.json": with_a_table,
}
QUICK = ("discrete.xlsx", "continuous.json")


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in CONTROLLERS]
)
def test_a_files_controller_settles_where_pandapowers_does(tmp_path, name):
    net = street()
    net.trafo["tap_pos"] = 2.0
    CONTROLLERS[name](net)
    network = loaded(net, tmp_path / name)
    flow, home = settled(network, -80, 120), pp.create_load(net, 5, 0.0)
    for p_mw in (-0.08, 0.12):
        net.load.loc[home, "p_mw"] = p_mw
        with quietly():
            pp.runpp(net, run_control=True, numba=False)
    assert flow.trafo_tap_pos == pytest.approx(net.trafo["tap_pos"].to_numpy(), abs=1e-3)
    assert flow.bus_vm_pu == pytest.approx(net.res_bus["vm_pu"].to_numpy(), abs=2e-5)
    assert not told(network, doubts=True)


def test_a_controller_of_pandapower_2_and_one_that_is_an_object_are_read(tmp_path):
    net = street()
    DiscreteTapControl(net, 0, 1.02, 1.04)
    text = pp.to_json(net).replace('element_index\\\\\\"', 'tid\\\\\\"')
    (path := tmp_path / "old.json").write_text(
        text.replace('"element\\\\\\"', '"trafotable\\\\\\"')
    )
    assert "element_index" not in json.loads(path.read_text())["_object"]["controller"]["_object"]
    assert GridSettings(source=str(path)).load().regulated_pu == {0: pytest.approx(1.03)}
    repair(net, "catalogue", [])
    assert Network(net).regulated_pu == {0: pytest.approx(1.03)}


def test_each_station_keeps_its_own_controller(tmp_path):
    net = street()
    transformer(net, 0, pp.create_bus(net, 0.4))
    ContinuousTapControl(net, [0, 1], np.array([1.01, 1.03]))
    stations = stations_of(loaded(net, tmp_path / "grid.json"), [5, 6])
    assert [station.network.regulated_pu for station in stations] == [{0: 1.01}, {1: 1.03}]


def test_other_controllers_in_service_are_a_doubt(tmp_path):
    net = street()
    ConstControl(net, "load", "p_mw", 0, in_service=False)
    DiscreteTapControl(net, 0, 1.0, 1.03, in_service=False)
    idle = loaded(net, tmp_path / "idle.json")
    assert (idle.notes, idle.regulated_pu) == ((), {})
    net.controller["in_service"], net.trafo["tap_max"] = True, np.nan
    found = told(loaded(net, tmp_path / "grid.json"), doubts=True)
    assert "controller 0 (ConstControl): only tap controllers" in found
    assert "controller 1 (DiscreteTapControl): its transformer lacks" in found


@pytest.mark.parametrize(
    "changes", [{"tap_position": 1}, pytest.param({"tap_changer": {}}, marks=pytest.mark.slow)]
)
def test_a_studys_own_taps_replace_the_controller(tmp_path, changes):
    net = street()
    DiscreteTapControl(net, 0, 1.02, 1.05)
    network = loaded(net, tmp_path / "grid.json", **changes)
    assert network.regulated_pu == {}
    assert [note.text for note in network.notes] == [
        f"grid.{next(iter(changes))} replaces the file's tap controller of trafo 0"
    ]


@pytest.mark.slow
def test_a_run_with_a_controller_goes_on_where_it_stopped(tmp_path):
    net = street()
    net.trafo["tap_pos"] = 2.0
    ContinuousTapControl(net, 0, 1.02, tol=0.004)
    tables = {
        "time": {"start": "2024-05-14T08:00", "days": 2, "warmup_days": 0, "step_minutes": 60},
        "grid": {"source": net},
        "control": {"controller": "rules"},
        "homes": {"a": {"count": 4, "household": {"kwh_per_year": 120_000, "profile": "g1"}}},
    }
    [case] = feederlab.Study(tables).cases()
    for folder, stop in (("whole", None), ("parts", 24), ("parts", None)):
        run_case(case, tmp_path / folder / "base", stop)
    whole, parts = (CaseResults(tmp_path / folder / "base") for folder in ("whole", "parts"))
    assert_same(whole, parts)
    assert whole.table("buses").query("bus == 1")["vm_pu"].to_numpy() == pytest.approx(1.02, 0.0041)


def test_a_tap_without_a_type_changes_the_ratio_by_the_files_own_step(tmp_path):
    net = street()
    net.trafo[["tap_step_percent", "tap_min", "tap_max", "tap_pos"]] = 1.0, -5, 5, -2.0
    net.trafo["tap_changer_type"] = None
    own = loaded(net, tmp_path / "grid.json")
    assert own.idle_ratios[1] == pytest.approx(1 / 0.98, abs=2e-4)
    assert "has no tap_changer_type" in own.notes[0].text
    moved = loaded(net, tmp_path / "grid.json", tap_position=4)
    assert moved.idle_ratios[1] == pytest.approx(1 / 1.04, abs=2e-4)


def test_a_position_that_cannot_act_is_a_doubt_until_the_study_sets_one(tmp_path):
    net = street()
    net.trafo[["tap_step_percent", "tap_pos"]] = np.nan, -2.0
    assert "tap_pos of trafo 0 has no effect" in told(
        loaded(net, tmp_path / "grid.json"), doubts=True
    )
    moved = loaded(net, tmp_path / "grid.json", tap_position=-2)
    assert not told(moved, doubts=True)
    assert moved.idle_ratios[1] == pytest.approx(1 / 0.95, abs=2e-4)


@pytest.mark.parametrize("name", ["grid.json", pytest.param("grid.xlsx", marks=pytest.mark.slow)])
def test_a_position_follows_the_tap_table_and_must_be_in_it(tmp_path, name):
    tap_table(net := street())
    moved = loaded(net, tmp_path / name, tap_position=-2)
    assert moved.idle_ratios[1] == pytest.approx(1 / 0.94, abs=2e-4)
    short = deepcopy(net)
    short.trafo_characteristic_table = short.trafo_characteristic_table.query("step != 0")
    with pytest.raises(feederlab.InputError, match="no complete row for its tap position 0"):
        loaded(short, tmp_path / f"short-{name}")
