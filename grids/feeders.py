"""Each station of a network as a grid of its own, for a planner who takes them one by one."""

from copy import deepcopy
from typing import Any, NamedTuple

import pandas as pd

from feederlab.grids.control import tap_control
from feederlab.grids.network import Network
from feederlab.grids.stations import stations_of
from feederlab.grids.tables import BUS_COLUMNS, DIRECT_CURRENT, SWITCHED, append, in_service


class Feeder(NamedTuple):
    """`transformers` and `buses` have the names of its own, or "", by their indices."""

    network: Network
    transformers: dict[int, str]
    buses: dict[int, str]


def feeders_of(network: Network) -> tuple[list[Feeder], bool]:
    """Stations that cables join stay together. Also whether a grid above them is left out."""
    low = network.supplied.intersection(network.low_voltage_buses)
    above = {
        bus
        for table in _feeding(network.net, low).values()
        for bus in table["hv_bus"]
        if bus in network.supplied and bus not in low
    }
    if is_cut := not above <= network.slack_buses:
        network = _below(network, above)
    feeders = []
    for buses, own in stations_of(network, low) if low else ():
        trafos = pd.concat(_feeding(own.net, low & buses).values())
        controls = tap_control.stored(own.net)
        tap_control.store(own.net, [c for c in controls if c.trafo in own.net.trafo.index])
        feeders.append(Feeder(own, _names(trafos), _names(own.net.bus.loc[sorted(low & buses)])))
    return feeders, is_cut


def _feeding(net: Any, low: frozenset[int]) -> dict[str, pd.DataFrame]:
    tables = {name: in_service(net, name) for name in ("trafo", "trafo3w")}
    return {
        name: own.loc[own["lv_bus"].isin(low), ["name", "hv_bus"]] for name, own in tables.items()
    }


def _names(table: pd.DataFrame) -> dict[int, str]:
    names = table["name"].items()
    return {int(index): "" if pd.isna(name) else str(name).strip() for index, name in names}


def _below(network: Network, feeding: set[int]) -> Network:
    """With a slack at each of these buses, at its idle voltage, in place of the grid above."""
    net, low = deepcopy(network.net), network.low_voltage_buses
    idle_pu = pd.Series(network.idle_ratios * network.source_vm_pu, net.bus.index)
    for table, columns in BUS_COLUMNS.items():
        if table != "switch":
            net[table] = net[table][net[table][columns[-1]].isin(low)].copy()
    for table in DIRECT_CURRENT:
        net[table] = net[table].iloc[:0]
    kept = (net.switch["et"] == "b") & net.switch["bus"].isin(low)
    for kind, table in SWITCHED.items():
        kept |= (net.switch["et"] == kind) & net.switch["element"].isin(net[table].index)
    net.switch = net.switch[kept].copy()
    slacks = {"bus": sorted(feeding), "vm_pu": idle_pu[sorted(feeding)].round(4).to_numpy()}
    usual = {"va_degree": 0.0, "slack_weight": 1.0, "in_service": True}
    append(net, "ext_grid", pd.DataFrame(slacks).assign(**usual))
    ends = {*net.trafo["hv_bus"], *net.trafo3w["hv_bus"], *net.trafo3w["mv_bus"]}
    net.bus = net.bus[net.bus.index.isin([*low, *ends])].copy()
    return Network(net, network.notes)
