import numpy as np
import pandapower as pp
import pytest

from feederlab.core.events import Journal
from feederlab.grids.network import Network
from feederlab.grids.power_flow.engines import differing, open_engine
from feederlab.grids.power_flow.fast_engine import FastEngine
from feederlab.grids.power_flow.reference_engine import ReferenceEngine
from feederlab.grids.reading.sources import GridSettings


@pytest.fixture(scope="module")
def feeder():
    network = GridSettings().load()
    return network.without(list(network.connections)), list(network.connections.values())


def one_cable():
    net = pp.create_empty_network()
    source, end = pp.create_bus(net, 0.4, index=7), pp.create_bus(net, 0.4, index=3)
    pp.create_ext_grid(net, source)
    pp.create_line_from_parameters(net, source, end, 1, 0.16, 1e-6, 0, 0.2)
    return net


def test_the_reference_feeder_is_the_station_that_it_claims_to_be():
    network = GridSettings().load()
    assert (len(network.connections), len(network.net.bus)) == (177, 335)
    assert network.net.trafo[["sn_mva", "tap_pos"]].to_numpy().tolist() == [[0.4, 0]]


@pytest.mark.parametrize("engine", [FastEngine, lambda *a: ReferenceEngine(*a, compiled=False)])
def test_one_cable_drops_and_loses_what_ohms_law_says(engine):
    # 90 kW through 0.16 ohm from 400 V: u (1 - u) = 0.09, so u = 0.9.
    solver = engine(Network(one_cable()), [3])
    flow = solver.solve(np.array([90.0]), np.zeros(1))
    assert flow.bus_vm_pu == pytest.approx([1, 0.9], abs=1e-5)
    assert (flow.p_kw, flow.losses_kw) == pytest.approx((100, 10), abs=1e-2)
    assert flow.line_loading_percent == pytest.approx([100 * 100 / (3**0.5 * 0.4) / 200], abs=1e-2)
    assert solver.solve(np.array([400.0]), np.zeros(1)) is None


@pytest.mark.parametrize("mean_kw", [-2, 0, 2])
def test_the_engines_agree_on_the_reference_feeder(feeder, mean_kw):
    p_kw = np.random.default_rng(0).normal(mean_kw, 2, 177)
    engines = FastEngine(*feeder), ReferenceEngine(*feeder, compiled=False)
    assert differing(*(engine.solve(p_kw, 0.3 * np.abs(p_kw)) for engine in engines)) == []


def test_auto_takes_the_fast_engine_where_it_agrees(feeder):
    journal = Journal()
    assert open_engine(*feeder, "auto", journal).name == "fast"
    assert journal.drain() == {}


def test_auto_falls_back_with_a_note_where_it_cannot():
    net, journal = one_cable(), Journal()
    pp.create_gen(net, 3, 0.001)
    assert open_engine(Network(net), [3], "auto", journal).name == "pandapower"
    assert [event["kind"] for event in journal.drain()["events"]] == ["engine_fallback"]


def test_the_fast_engine_takes_a_storage_and_a_load_in_delta():
    net, journal = one_cable(), Journal()
    pp.create_storage(net, 3, -0.004, max_e_mwh=0.01)
    pp.create_load(net, 3, 0.001, type="delta")
    assert open_engine(Network(net), [3], "auto", journal).name == "fast"
