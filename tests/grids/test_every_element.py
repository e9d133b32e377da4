"""On random networks, both flows and both engines agree with pandapower, or say why not."""

from copy import deepcopy

import numpy as np
import pandapower as pp
import pytest
from random_grids import KINDS, loaded, random_grid

from feederlab.core.errors import InputError
from feederlab.core.events import Journal
from feederlab.grids.network import Network
from feederlab.grids.power_flow.engines import open_engine, reference_engine
from feederlab.grids.reading.files import quietly

HOMES = [2, 4, 5]
UNEVEN = {"asymmetric_load", "asymmetric_sgen"}
# The kinds that may be refused, each with the word that must then be in the message.
BALANCED_ONLY = {"tcsc": "tcsc", "one_way_impedance": "impedance"}
SLOW_ONLY = BALANCED_ONLY | {kind: kind for kind in ("gen", "xward", "svc", "ssc", "dcline")}


def as_simulated(net, folder):
    """Read from a file, and sent to a simulator."""
    return Network.from_json(loaded(net, folder / "grid.json").to_json())


def pandapowers_own(net, p_kw):
    """`runpp` on the network as its author made it, with the homes added."""
    net = deepcopy(net)
    pp.create_loads(net, HOMES, p_kw / 1e3, 0.3 * p_kw / 1e3)
    has_facts = len(net.svc) + len(net.ssc) + len(net.tcsc)  # with angles these do not converge
    pp.runpp(net, numba=False, calculate_voltage_angles=not has_facts)
    return net


def total_kw(net, tables, column):
    return 1e3 * sum(net[f"res_{table}"][column].sum() for table in tables)


def assert_agrees(flow, net):
    slack_kw = 1e3 * net.res_gen["p_mw"][net.gen["slack"]].sum()
    switches = net.res_switch.reindex(columns=["p_from_mw", "p_to_mw"])[net.switch["et"] == "b"]
    lost_kw = total_kw(net, ("line", "trafo", "trafo3w", "impedance"), "pl_mw")
    assert flow.losses_kw == pytest.approx(lost_kw + 1e3 * switches.sum().sum(), abs=0.01)
    assert flow.p_kw == pytest.approx(total_kw(net, ["ext_grid"], "p_mw") + slack_kw, abs=0.02)
    assert flow.bus_vm_pu == pytest.approx(net.res_bus["vm_pu"].to_numpy(), abs=3e-5, nan_ok=True)
    for table in ("line", "trafo", "trafo3w"):
        ours = np.nan_to_num(getattr(flow, f"{table}_loading_percent"))[: len(net[table])]
        theirs = np.nan_to_num(net[f"res_{table}"]["loading_percent"].to_numpy(float))
        assert ours == pytest.approx(theirs, abs=0.1)


def engines(network, kinds, three_phase):
    """The reference, and the fast engine unless it is refused for a reason."""
    yield reference_engine(network, HOMES, three_phase, compiled=False)
    if words := [SLOW_ONLY[kind] for kind in kinds if kind in SLOW_ONLY]:
        with pytest.raises(InputError, match=words[0]):
            open_engine(network, HOMES, "fast", Journal(), three_phase)
    elif three_phase and "delta_load" in kinds:  # the fast engine takes it as a star
        yield open_engine(network, HOMES, "auto", Journal(), three_phase)
    else:
        yield open_engine(network, HOMES, "fast", Journal(), three_phase)


def check(seed, kinds, folder):
    with quietly():
        net = random_grid(seed, kinds)
        p_kw = np.random.default_rng(seed).uniform(-8, 12, len(HOMES))
        network, theirs = as_simulated(net, folder), pandapowers_own(net, p_kw)
    for engine in engines(network, kinds, three_phase=False):
        assert_agrees(engine.solve(p_kw, 0.3 * p_kw), theirs)

    if words := [BALANCED_ONLY[kind] for kind in kinds if kind in BALANCED_ONLY]:
        with pytest.raises(InputError, match=words[0]):
            network.with_zero_sequence()
        return
    thirds, single = np.outer(p_kw, np.ones(3) / 3), np.diag(p_kw) / 2
    flows = []
    for engine in engines(network.with_zero_sequence(), kinds, three_phase=True):
        if UNEVEN.isdisjoint(kinds):
            assert_agrees(engine.solve(thirds, 0.3 * thirds), theirs)
        flows.append(engine.solve(single, 0.3 * single))
    for flow in flows:
        assert flow.bus_phase_vm_pu == pytest.approx(
            flows[0].bus_phase_vm_pu, abs=5e-5, nan_ok=True
        )
        # The reference adds up its loads and losses, and the fast engine measures at the slack.
        assert flow.p_kw == pytest.approx(flows[0].p_kw, abs=0.01)
        assert flow.q_kvar == pytest.approx(flows[0].q_kvar, abs=0.02)


def dealt(hands):
    """Every kind once. Those that the fast engine refuses stay apart from the others."""
    apart = [*(kind for kind in SLOW_ONLY if kind not in BALANCED_ONLY), "delta_load"]
    others = [kind for kind in KINDS if kind not in (*apart, *BALANCED_ONLY)]
    others = np.random.default_rng(0).permutation(others)
    return [*(others[n::hands].tolist() for n in range(hands)), apart, list(BALANCED_ONLY)]


@pytest.mark.parametrize(("seed", "kinds"), list(enumerate(dealt(2))))
def test_every_kind_of_element_is_computed_or_refused_by_name(tmp_path, seed, kinds):
    check(seed, kinds, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_alone(tmp_path, kind):
    check(KINDS.index(kind), [kind], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 160))
def test_random_mixtures(tmp_path, seed):
    check(seed, np.random.default_rng(seed).choice(KINDS, 5, replace=False).tolist(), tmp_path)
