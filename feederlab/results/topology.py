"""The stored network's elements, their places, and which outgoing cable feeds each bus."""

import json
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

LOW_VOLTAGE_KV = 1.0
NO_CABLE = -1
CONSTANT = ("load", "sgen", "gen", "storage")
TABLES = ("bus", "line", "trafo", "trafo3w", "switch", "ext_grid", *CONSTANT)


def geometry_of(geo: Any) -> Any:
    """The coordinates in a cell of pandapower's column `geo`, or an empty list."""
    try:
        return (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"]
    except (TypeError, ValueError, KeyError):
        return []


@dataclass(frozen=True)
class Topology:
    """pandapower's tables by name, read without pandapower."""

    tables: dict[str, pd.DataFrame]

    @staticmethod
    @lru_cache(maxsize=4)
    def from_json(text: str) -> "Topology":
        parts, tables = json.loads(text)["_object"], {}
        for name in TABLES:
            table = json.loads(parts[name]["_object"])
            tables[name] = pd.DataFrame(table["data"], table["index"], table["columns"])
        return Topology(tables)

    @staticmethod
    def of(net: Any) -> "Topology":
        return Topology({name: net[name] for name in TABLES})

    def label(self, table: str, index: int) -> str:
        """Such as "line 12 (Mill Lane)"."""
        name = self.tables[table].at[index, "name"]
        kind = {"trafo": "transformer", "trafo3w": "three-winding transformer"}.get(table, table)
        telling = isinstance(name, str) and name.strip().lstrip("BLT") not in ("", str(index))
        return f"{kind} {index} ({name[:40]})" if telling else f"{kind} {index}"

    def limited(self, kind: str, index: int) -> str:
        """The label of the element that a limit of this kind applies to."""
        return self.label(kind if kind in ("line", "trafo", "trafo3w") else "bus", index)

    def _closed(self, table: str, kind: str) -> pd.DataFrame:
        switches, elements = self.tables["switch"], self.tables[table]
        opened = switches.loc[
            (switches["et"] == kind) & ~switches["closed"].astype(bool), "element"
        ]
        return elements[elements["in_service"].astype(bool) & ~elements.index.isin(opened)]

    @cached_property
    def transformers(self) -> pd.DataFrame:
        """Those in service that feed the low-voltage level."""
        trafos = self._closed("trafo", "t")
        return trafos[trafos["lv_bus"].isin(self.low_voltage_buses)]

    @cached_property
    def constant_elements(self) -> int:
        """Loads and generators that no home replaced."""
        tables = (self.tables[name] for name in CONSTANT)
        return sum(int((own["in_service"].eq(True) & own["p_mw"].ne(0)).sum()) for own in tables)

    @cached_property
    def ratings_kva(self) -> pd.Series:
        return 1e3 * self.transformers[["sn_mva", "parallel", "df"]].astype(float).prod(axis=1)

    @property
    def rating_kva(self) -> float:
        return float(self.ratings_kva.sum())

    @cached_property
    def low_voltage_buses(self) -> pd.Index:
        return self.tables["bus"].index[self.tables["bus"]["vn_kv"] <= LOW_VOLTAGE_KV]

    @cached_property
    def graph(self) -> Any:
        """The low-voltage buses, joined by lines and closed switches."""
        import networkx as nx  # which takes a while, and a single bus never needs

        graph, switches = nx.Graph(), self.tables["switch"]
        graph.add_nodes_from(self.tables["bus"].index)
        for line in self._closed("line", "l").itertuples():
            graph.add_edge(line.from_bus, line.to_bus, metres=1e3 * line.length_km, line=line.Index)
        for switch in switches[(switches["et"] == "b") & switches["closed"]].itertuples():
            graph.add_edge(switch.bus, switch.element, metres=0.0, line=NO_CABLE)
        return graph.subgraph(self.low_voltage_buses).copy()

    @cached_property
    def tree(self) -> pd.DataFrame:
        """For each supplied bus, nearest first, by the shortest way from a transformer.

        `distance_m`, the `parent` bus, and the `cable`: the first line on that way.
        """
        import networkx as nx

        slacks = self.tables["ext_grid"]
        roots = {*self.transformers["lv_bus"], *slacks.loc[slacks["in_service"], "bus"]}
        windings = self._closed("trafo3w", "t3")
        roots = {*roots, *windings["mv_bus"], *windings["lv_bus"]} & set(self.graph)
        metres, ways = (
            nx.multi_source_dijkstra(self.graph, roots, weight="metres") if roots else ({}, {})
        )
        rows: dict[int, tuple[float, int, int]] = {}
        for bus, way in sorted(ways.items(), key=lambda item: (metres[item[0]], len(item[1]))):
            parent, cable = (way[-2], rows[way[-2]][2]) if way[1:] else (bus, NO_CABLE)
            if way[1:] and cable == NO_CABLE:
                cable = self.graph.edges[parent, bus]["line"]
            rows[bus] = metres[bus], parent, cable
        return pd.DataFrame(rows.values(), rows.keys(), ["distance_m", "parent", "cable"])

    @cached_property
    def _parents(self) -> dict[int, int]:
        return dict(self.tree["parent"].items())

    def way_to(self, bus: int) -> list[int]:
        """The buses of the `tree` from a busbar to this one."""
        way = [bus]
        while (parent := self._parents[way[-1]]) != way[-1]:
            way.append(parent)
        return way[::-1]

    def line_to(self, bus: int) -> int:
        """The line that feeds it, or `NO_CABLE` for a busbar and behind a switch."""
        parent = self._parents[bus]
        return NO_CABLE if parent == bus else int(self.graph.edges[parent, bus]["line"])

    @cached_property
    def loops(self) -> int:
        """How many further ways to a transformer the supplied buses have."""
        tree = self.tree
        return int(self.graph.subgraph(tree.index).size() - (tree["parent"] != tree.index).sum())

    @property
    def has_mesh(self) -> bool:
        return self.loops > 0

    @cached_property
    def lines(self) -> pd.DataFrame:
        """The lines between supplied low-voltage buses, each with its outgoing `cable`."""
        lines, tree = self._closed("line", "l"), self.tree
        lines = lines[lines["from_bus"].isin(tree.index) & lines["to_bus"].isin(tree.index)]
        ends = [tree.loc[lines[end]] for end in ("from_bus", "to_bus")]
        further = ends[0]["distance_m"].to_numpy() > ends[1]["distance_m"].to_numpy()
        return lines.assign(cable=np.where(further, ends[0]["cable"], ends[1]["cable"]))

    @cached_property
    def points(self) -> pd.DataFrame:
        """`x` and `y` of the buses that have some, as the network gives them."""
        points = {}
        for bus, geo in self.tables["bus"]["geo"].items():
            try:
                x, y = geometry_of(geo)[:2]
                points[bus] = float(x), float(y)
            except (TypeError, ValueError):
                continue
        places = pd.DataFrame(points.values(), points.keys(), ["x", "y"], dtype=float)
        return places[np.isfinite(places).all(axis=1)]

    @cached_property
    def coordinates(self) -> pd.DataFrame | None:
        """`x` and `y` of the supplied buses on one scale, if nearly all of them have some."""
        places = self.points[self.points.index.isin(self.tree.index)]
        if len(places.drop_duplicates()) < max(0.5 * len(self.tree), 2):
            return None
        places = places.reindex(self.tree.index)
        for bus in places.index[places["x"].isna()]:
            places.loc[bus] = places.loc[self.tree.at[bus, "parent"]].fillna(places.mean())
        if places["y"].abs().max() < 90 and np.ptp(places, axis=0).max() < 0.5:  # degrees
            places["x"] *= np.cos(np.radians(places["y"].mean()))
        return places - places.mean()

    @property
    def places(self) -> pd.DataFrame:
        """Where a map draws each supplied bus."""
        return self.schematic if self.coordinates is None else self.coordinates

    @cached_property
    def schematic(self) -> pd.DataFrame:
        """`x` counts the lines from the transformer. A longest branch goes straight on."""
        tree, children = self.tree, dict[int, list[int]]()
        height = dict.fromkeys(tree.index, 0)
        for bus, parent in tree["parent"][::-1].items():
            if bus != parent:
                children.setdefault(parent, []).append(bus)
                height[parent] = max(height[parent], height[bus] + 1)
        places, lowest = {}, -1.0
        roots = tree.index[tree.index == tree["parent"]]
        waiting: list[tuple[int, float, float | None]] = [(root, 0, None) for root in roots[::-1]]
        while waiting:
            bus, x, y = waiting.pop()
            if y is None:
                y = lowest = lowest + 1
            places[bus] = x, -y
            own = sorted(children.get(bus, []), key=lambda child: -height[child])
            stubs = [child for child in own[1:] if not height[child]]
            for number, stub in enumerate(stubs):  # house connections need no row of their own
                places[stub] = x + 0.8 * (number + 1) / (len(stubs) + 1), -y - 0.4
            waiting += [(child, x + 1, None) for child in own[1:] if height[child]]
            waiting += [(child, x + 1, y) for child in own[:1]]
        return pd.DataFrame(places.values(), places.keys(), ["x", "y"])
