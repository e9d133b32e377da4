"""A network in parts that cannot affect each other.

A slack holds its voltage whatever it supplies. So what lies behind a transformer at a slack is
independent of the rest, unless cables join it to another.
"""

from collections.abc import Collection, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from feederlab.core.types import Ints
from feederlab.grids.network import Network
from feederlab.grids.reading.files import quietly
from feederlab.grids.tables import BUS_COLUMNS, DIRECT_CURRENT, SWITCHED


class Station(NamedTuple):
    """Its `network` has the whole one's indices. Besides its own `buses`, it has those at which
    its transformers and open lines end.
    """

    buses: frozenset[int]
    network: Network


def stations_of(network: Network, homes_at: Collection[int]) -> list[Station]:
    """A station for each independent part with a home. The first also takes all other parts."""
    from pandapower.topology import create_nxgraph

    net = network.net
    if any(len(net[table]) for table in DIRECT_CURRENT):  # which may join any two parts
        return [Station(frozenset(net.bus.index), network)]
    at_slack = net.trafo.index[net.trafo["hv_bus"].isin(network.slack_buses)]
    with quietly():
        graph = create_nxgraph(net, include_trafos=net.trafo.index.difference(at_slack))
    lived_in = [part for part in nx.connected_components(graph) if not part.isdisjoint(homes_at)]
    owner = pd.Series(0, net.bus.index)
    for number, part in enumerate(sorted(lived_in, key=min)):
        owner[list(part)] = number
    _join_the_unsupplied(network, owner)
    owners = _owners(net, owner)
    return [
        Station(frozenset(owner.index[owner == number]), _cut_out(network, owners, number))
        for number in range(max(len(lived_in), 1))
    ]


def areas_of(network: Network, buses: Sequence[int]) -> tuple[Ints, Ints]:
    """For each bus, a number for its outgoing cable with all branches, and one for its station."""
    from pandapower.topology import create_nxgraph

    net = network.net
    with quietly():
        cables = create_nxgraph(net, include_trafos=False, include_trafo3ws=False)
        joined = create_nxgraph(
            net, include_lines=False, include_trafos=False, include_trafo3ws=False
        )
    feeding = {*net.trafo["lv_bus"], *net.trafo3w["lv_bus"], *network.slack_buses} & set(joined)
    busbars = set().union(*(nx.node_connected_component(joined, bus) for bus in feeding))

    def parts(graph: Any) -> Ints:
        part = {bus: n for n, own in enumerate(nx.connected_components(graph)) for bus in own}
        return np.array([part.get(bus, -1 - bus) for bus in buses])

    return parts(nx.restricted_view(cables, busbars, [])), parts(cables)


def _join_the_unsupplied(network: Network, owner: pd.Series) -> None:
    """A low-voltage bus that is cut off goes with the nearest one that is supplied."""
    net, low = network.net, set(network.low_voltage_buses)
    graph = nx.from_pandas_edgelist(net.line, "from_bus", "to_bus")
    graph.add_edges_from(net.switch.loc[net.switch["et"] == "b", ["bus", "element"]].to_numpy())
    if (dark := low - network.supplied) and (lit := (low - dark) & set(graph)):
        for bus, way in nx.multi_source_dijkstra_path(graph, sorted(lit)).items():
            if bus in dark:
                owner[bus] = owner[way[0]]


def _bus_columns(net: Any) -> dict[str, tuple[str, ...]]:
    return {table: columns for table, columns in BUS_COLUMNS.items() if len(net[table])}


def _owners(net: Any, of_bus: pd.Series) -> dict[str, pd.Series]:
    """By table, the station of each element. A branch goes with its last end that is closed."""
    owners, switches = {"bus": of_bus}, net.switch
    for table, columns in _bus_columns(net).items():
        rows = net[table]
        parted = switches[~switches["closed"] & (switches["et"].map(SWITCHED) == table)]
        opened = set(zip(parted["element"], parted["bus"], strict=True))
        owners[table] = rows[columns[0]].map(of_bus)
        for column in columns[1:]:
            closed = [end not in opened for end in rows[column].items()]
            live = rows[column].map(net.bus["in_service"]) & pd.Series(closed, rows.index)
            owners[table] = rows[column].map(of_bus).where(live, owners[table])
    for kind, table in SWITCHED.items():
        if len(elements := switches.loc[switches["et"] == kind, "element"]):
            owners["switch"].loc[elements.index] = elements.map(owners[table])
    return owners


def _cut_out(network: Network, owners: dict[str, pd.Series], number: int) -> Network:
    from pandapower import reset_results

    whole, net = network.net, deepcopy(network.net)
    for table, owner in owners.items():
        net[table] = net[table][owner == number].copy()
    ends = {bus for t, columns in _bus_columns(net).items() for c in columns for bus in net[t][c]}
    ends |= set(net.switch.loc[net.switch["et"] == "b", "element"])
    fed_at = {*net.bus.index, *net.trafo["hv_bus"]}
    net.ext_grid = whole.ext_grid[whole.ext_grid["bus"].isin(fed_at)].copy()
    net.bus = whole.bus[whole.bus.index.isin(ends.union(net.bus.index))].copy()
    reset_results(net)
    return Network(net, network.notes)
