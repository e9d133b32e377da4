"""A schedule as the rows of a plan's table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import networkx as nx

from feederlab.core.types import Json
from feederlab.questions.reinforcement.measures import CABLES, Measure, Plan, ordered, way_m
from feederlab.results.questions.reinforcement import PARTS
from feederlab.results.topology import Topology
from feederlab.scenario.case import Case
from feederlab.scenario.reinforce import CONTROL

SUMS = ("investment_eur", *PARTS)


def rows_of(
    plans: Sequence[Plan],
    values: Mapping[Measure, Mapping[str, float]],
    first_year: int,
    case: Case,
    topology: Topology,
) -> list[Json]:
    """For the plan of each year. Like cables that join each other are one row."""
    alike: dict[Any, list[Measure]] = {}
    for measure in ordered({own for plan in plans for own in plan}):
        years = [year for year, plan in enumerate(plans) if measure in plan]
        kind = (measure.kind, measure.value) if measure.kind in CABLES else measure
        alike.setdefault((years[0], years[-1], kind), []).append(measure)
    rows = []
    for (first, last, _), measures in sorted(alike.items(), key=lambda item: item[0][0]):
        for part in _stretches(measures, topology):
            sums = {
                key: round(sum(values.get(own, {}).get(key, 0.0) for own in part), 2)
                for key in SUMS
            }
            row: Json = {"measure": part[0].kind, **_place(part, case, topology)}
            row |= {"year": first_year + first, "is_control": part[0].kind in CONTROL}
            row["last_year"] = first_year + last if last + 1 < len(plans) else None
            rows.append(
                row | sums | {"present_value_eur": round(sum(map(sums.__getitem__, PARTS)), 2)}
            )
    return rows


def _stretches(measures: list[Measure], topology: Topology) -> Iterator[list[Measure]]:
    if measures[0].kind not in CABLES:
        yield measures
        return
    lines = topology.tables["line"].loc[[own.at for own in measures]]
    for buses in nx.connected_components(nx.from_pandas_edgelist(lines, "from_bus", "to_bus")):
        yield [own for own in measures if lines.at[own.at, "from_bus"] in buses]


def _place(measures: list[Measure], case: Case, topology: Topology) -> Json:
    """The `element` and the `detail` in words, and the `lines` and `buses` for a map."""
    (kind, at, value), tables = measures[0], topology.tables
    stations = topology.transformers
    lines, buses = [], stations["lv_bus"].tolist()
    element = "; ".join(topology.label("trafo", index) for index in stations.index)
    match kind:
        case "transformer":
            element, buses = topology.label("trafo", at), [stations.at[at, "lv_bus"]]
            detail = f"{value:g} kVA in place of {1e3 * stations.at[at, 'sn_mva']:g}"
            detail += f", {n:g} times" if (n := stations.at[at, "parallel"]) > 1 else ""
        case "fixed-tap":
            detail = f"position {value}"
        case "tap-changer":
            detail = f"holds {case.reinforce.tap_changer.target_pu:g} pu, under load"
        case "larger-cable" | "parallel-cable":
            lines, buses = [own.at for own in measures], []
            element, (name, count) = _stretch_label(lines, topology), value
            cables = f"{count} of {name}" if count > 1 else name
            detail = f"{way_m(lines, case):,.0f} m, " + (cables if name else f"{count} in parallel")
        case "open-point":
            element = f"switch {', '.join(map(str, at))} and {value}"
            buses = tables["switch"].loc[[at[0], value], "bus"].tolist()
            closing = " and ".join(topology.label("switch", index) for index in at)
            detail = f"close {closing}, and open {topology.label('switch', value)}"
        case "split":
            element, lines, buses = topology.label("bus", at), list(value[1]), [at]
            detail = (
                f"{way_m(lines, case):,.0f} m of {value[0]} from the station, and "
                f"{topology.label('line', lines[-1])} opens"
            )
        case "reactive-power":
            element, detail = "all PV plants", value
        case "feed-in-cap":
            element, detail = "all PV plants", f"{100 * value:g} % of the peak power"
        case "dimming":
            element, detail = "all homes under §14a", f"to {case.dimming.floor_kw:g} kW at need"
        case "coordination":
            element, detail = "all flexible homes", f"by {case.reinforce.manager['strategy']}"
    return {"element": element, "detail": detail, "lines": lines, "buses": list(map(int, buses))}


def _stretch_label(lines: list[int], topology: Topology) -> str:
    if len(lines) == 1:
        return topology.label("line", lines[0])
    ends = topology.tables["line"].loc[lines, ["from_bus", "to_bus"]].stack().unique()
    metres = topology.tree["distance_m"].reindex(ends).fillna(0.0)
    near, far = (topology.label("bus", bus) for bus in (metres.idxmin(), metres.idxmax()))
    return f"{len(lines)} lines from {near} to {far}"
