"""The network of a study, and the connections that it offers to homes."""

from collections.abc import Collection
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from feederlab.core.errors import InputError
from feederlab.core.notes import Note
from feederlab.grids.control import tap_control
from feederlab.grids.power_flow import zero_sequence
from feederlab.grids.power_flow.solving import solved_copy
from feederlab.grids.reading.files import parse_net, quietly
from feederlab.grids.reading.powers import active_mw
from feederlab.grids.tables import (
    ASYMMETRIC,
    DIRECT_CURRENT,
    GENERATORS,
    P_BY_PHASE,
    POWERS,
    Q_BY_PHASE,
    in_service,
    low_voltage,
    numbers,
    words,
)

LOSSY = ("line", "trafo", "trafo3w", "impedance")


def called(table: Any, name: str) -> list[int]:
    """The elements with this name, in any case."""
    names = table["name"].dropna().astype(str).str.strip().str.lower()
    return list(names.index[names == name.lower()])


@dataclass(frozen=True, eq=False)
class Network:
    """A pandapower network, which nothing here changes in place. `notes` tell of its repairs."""

    net: Any
    notes: tuple[Note, ...] = ()

    @staticmethod
    @lru_cache(maxsize=4)  # the cases of a study mostly share their grid
    def from_json(text: str) -> "Network":
        """Only for what `to_json` wrote, since it repairs nothing."""
        return Network(parse_net(text.encode(), "grid", []))

    def to_json(self) -> str:
        return self._json

    @cached_property
    def _json(self) -> str:
        import pandapower as pp  # slow to import

        with quietly():
            return str(pp.to_json(self.net))

    @cached_property
    def supplied(self) -> frozenset[int]:
        """The buses that lines, transformers and closed switches join to a slack."""
        from pandapower.topology import create_nxgraph, unsupplied_buses

        with quietly():
            graph = create_nxgraph(
                self.net, include_dclines=False, include_vsc=False, include_line_dc=False
            )
            cut_off = unsupplied_buses(self.net, graph, slacks=self.slack_buses & set(graph))
        live = self.net.bus.index[self.net.bus["in_service"]]
        return frozenset(int(bus) for bus in live if bus not in cut_off)

    @property
    def slack_buses(self) -> set[int]:
        return set(self.net.ext_grid.loc[self.net.ext_grid["in_service"], "bus"])

    @cached_property
    def load_points(self) -> dict[int, int]:
        """The bus of each low-voltage load in service, by the load's index."""
        loads = self.net.load[self.net.load["in_service"]]
        low = loads["bus"].isin(self.low_voltage_buses)
        return {int(load): int(bus) for load, bus in loads.loc[low, "bus"].items()}

    @property
    def connections(self) -> dict[int, int]:
        """The load points that are supplied, and so can take a home."""
        return {load: bus for load, bus in self.load_points.items() if bus in self.supplied}

    @property
    def low_voltage_buses(self) -> list[int]:
        return [int(bus) for bus in low_voltage(self.net)]

    @property
    def source_vm_pu(self) -> float:
        """Of the first slack."""
        return float(self.net.ext_grid.loc[self.net.ext_grid["in_service"], "vm_pu"].iloc[0])

    @property
    def source_kv(self) -> float:
        slacks = self.net.ext_grid[self.net.ext_grid["in_service"]]
        return float(self.net.bus.at[slacks["bus"].iloc[0], "vn_kv"])

    @cached_property
    def idle_ratios(self) -> Any:
        """Each bus's voltage over the slack's, with no power of any kind."""
        net = deepcopy(self.net)
        for table in (*POWERS, *ASYMMETRIC, "dcline", *DIRECT_CURRENT):
            net[table] = net[table].iloc[:0]
        net.tcsc["controllable"] = False
        if (idle := solved_copy(net)) is None:
            message = "the power flow has no solution even without any load. Check the impedances."
            raise InputError.of("grid", message)
        return idle.res_bus["vm_pu"].to_numpy() / self.source_vm_pu

    @cached_property
    def regulated_pu(self) -> dict[int, float]:
        """By transformer, the voltage at which the file's tap controller holds its low side."""
        return {
            control.trafo: control.target_pu
            for control in tap_control.active(self.net)
            if control.side == "lv" and self.net.trafo.at[control.trafo, "lv_bus"] in self.supplied
        }

    def phases(self, table: str) -> dict[int, str]:
        """The phase of each load or sgen in service that is wholly on one."""
        if (powers := self._by_phase(table)).empty:
            return {}
        powers = powers[words(self.net[table], "type")[powers.index] != "delta"]
        single = powers[(powers != 0).sum(axis=1) == 1]
        return {int(index): str(row.abs().idxmax()) for index, row in single.iterrows()}

    def uneven(self, table: str) -> list[int]:
        """The loads or sgens in service whose power differs between the phases."""
        if (powers := self._by_phase(table)).empty:
            return []
        alike = np.isclose(powers, powers[["a"]], rtol=1e-6, atol=0).all(axis=1)
        return [int(index) for index in powers.index[~alike]]

    def _by_phase(self, table: str) -> pd.DataFrame:
        """The complex power of those elements that state one for each phase."""
        if P_BY_PHASE[0] not in self.net[table]:
            return pd.DataFrame()
        used = in_service(self.net, table)
        columns = zip("abc", P_BY_PHASE, Q_BY_PHASE, strict=True)
        return pd.DataFrame(
            {phase: numbers(used, p) + 1j * numbers(used, q) for phase, p, q in columns}
        ).dropna()

    @cached_property
    def stations(self) -> dict[int, tuple[int, list[int]]]:
        """By the row of each transformer to low voltage: the rows of its busbar and its buses."""
        import networkx as nx
        from pandapower.topology import create_nxgraph

        with quietly():
            graph = create_nxgraph(self.net, include_trafos=False, include_trafo3ws=False)
        row_of, low = self.net.bus.index.get_loc, set(self.low_voltage_buses) & set(graph)
        return {
            row: (row_of(bus), [row_of(other) for other in nx.node_connected_component(graph, bus)])
            for row, bus in enumerate(self.net.trafo["lv_bus"])
            if bus in low
        }

    def power_kw(self, table: str, rows: Any = slice(None)) -> float:
        """What these elements draw or feed in together, as the network stands."""
        used = self.net[table].loc[rows]
        return 1e3 * float((used["p_mw"] * used["scaling"])[used["in_service"]].sum())

    @cached_property
    def solved(self) -> Any:
        """A copy with the results of its power flow, or None if that has no solution."""
        return solved_copy(self.net)

    def no_load_losses_kw(self) -> float:
        """The losses of all branches as the network stands."""
        return losses_kw(self.solved)

    def without(
        self, loads: Collection[int], generators: bool = False, sgens: Collection[int] = ()
    ) -> "Network":
        """`generators` drops all of the `GENERATORS`, and `sgens` just these static ones."""
        return _without(self, tuple(loads), generators, tuple(sgens))

    @cached_property
    def without_demand(self) -> "Network":
        """Only what feeds in stays."""
        if all(self.net[table].empty for table in (*POWERS, "tcsc")):
            return self  # whose engines have been compared already
        net = deepcopy(self.net)
        for table in POWERS:
            drawn_mw = active_mw(net, table)
            net[table] = net[table].loc[drawn_mw.index[drawn_mw < 0]].copy()
        net.tcsc["controllable"] = False
        return Network(net, self.notes)

    def at(self, source_vm_pu: float) -> "Network":
        net = deepcopy(self.net)
        net.ext_grid["vm_pu"] = source_vm_pu
        return Network(net, self.notes)

    def with_zero_sequence(self) -> "Network":
        net = deepcopy(self.net)
        return Network(net, (*self.notes, *zero_sequence.complete(net)))


@lru_cache(maxsize=4)  # a case's checks and its run ask for the same, and so do other cases
def _without(
    network: Network, loads: tuple[int, ...], generators: bool, sgens: tuple[int, ...]
) -> Network:
    net = deepcopy(network.net)
    net.load, net.sgen = net.load.drop(list(loads)), net.sgen.drop(list(sgens))
    net.ward = net.ward[~numbers(net.ward, "of_load").isin(list(loads))].copy()
    for table in GENERATORS if generators else ():
        net[table] = net[table].iloc[:0]
    return Network(net, network.notes)


def losses_kw(solved: Any) -> float:
    return 1e3 * float(sum(solved[f"res_{table}"]["pl_mw"].sum() for table in LOSSY))
