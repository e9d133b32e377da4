"""Where in the network voltages and loadings are at their worst."""

from itertools import pairwise

import numpy as np
import pandas as pd

from feederlab.core.errors import InputError
from feederlab.core.types import Json
from feederlab.report.figures.chart import Chart
from feederlab.report.figures.style import TEMPLATE, blank, look_of, mark, text
from feederlab.results.stored import CaseResults, Results
from feederlab.results.topology import Topology

# Shares of the limit, with colours that darken and lines that widen towards it.
SHARES = (0, 0.25, 0.5, 0.75, 1, np.inf)
LOADS = (("#b8c4cc", 1.2), ("#e0b94a", 2.2), ("#e07b39", 3.2), ("#b03060", 4.2), ("#2d0a4e", 5.5))
LOW_TO_HIGH = ("#67001f", "#d6604d", "#f4c9a8", "#d9d9d9", "#a8cfe4", "#4393c3", "#053061")


def _network(results: Results, name: str) -> tuple[CaseResults, Topology]:
    case = results[name]
    if case.topology is None or not case.summary["steps"]:
        raise InputError.of(str(case.folder), "has no results of a network to draw.")
    return case, case.topology


def _segments(starts: pd.DataFrame, ends: pd.DataFrame) -> Json:
    """Straight lines between two tables of x and y, as one trace."""
    gaps = np.full(len(starts), np.nan)
    return {a: np.c_[starts[a], ends[a], gaps].ravel().astype(np.float32) for a in "xy"}


def _lines(lines: pd.DataFrame, places: pd.DataFrame) -> Json:
    return _segments(*(places.loc[lines[end]] for end in ("from_bus", "to_bus")))


def _at(places: pd.DataFrame) -> Json:
    return {axis: places[axis].to_numpy(np.float32) for axis in "xy"}


def feeder_map(results: Results, case: str) -> Chart:
    """Each bus's worst voltage and each line's highest loading. All cases share the scales."""
    stored, topology = _network(results, case)
    to_scale = topology.coordinates is not None
    places = topology.coordinates if to_scale else topology.schematic
    assert places is not None
    figure = _two_maps(to_scale)
    _voltages(figure, results, stored, topology, places)
    _loadings(figure, stored, topology, places)
    trafos = topology.transformers
    trafos = trafos[trafos["lv_bus"].isin(places.index)]
    for panel in (1, 2):
        figure.add(
            **_at(places.loc[trafos["lv_bus"]]),
            mode="markers",
            marker={"symbol": "square-open", "size": 14, "color": "black", "line": {"width": 2}},
            name="transformer",
            hovertext=[text(topology.label("trafo", index)) for index in trafos.index],
            hoverinfo="text",
            showlegend=panel == 2,
            panel=panel,
        )
    return figure


def _two_maps(to_scale: bool) -> Chart:
    legend = {"orientation": "v", "x": 1, "y": 0.5, "yanchor": "middle", "font": {"size": 12}}
    figure = Chart({"template": TEMPLATE, "height": 500, "legend": legend, "annotations": []})
    title = {"font": {"size": 16}, "showarrow": False, "xref": "paper", "yref": "paper"}
    title |= {"xanchor": "center", "yanchor": "bottom", "y": 1}
    for panel, own, left, name in (
        (1, "", 0.0, "Voltage furthest from 1 pu"),
        (2, "2", 0.51, "Highest line loading"),
    ):
        scale = {"scaleanchor": f"x{own}"} if to_scale else {}
        figure.axis("x", panel, anchor=f"y{own}", domain=[left, left + 0.49], visible=False)
        figure.axis("y", panel, anchor=f"x{own}", domain=[0, 1], visible=False, **scale)
        figure.layout["annotations"].append(title | {"text": name, "x": left + 0.245})
    return figure.set(margin={"l": 70, "r": 0, "b": 10})


def _voltages(
    figure: Chart, results: Results, case: CaseResults, topology: Topology, places: pd.DataFrame
) -> None:
    low, high = (case.worst(check)["vm_pu"].reindex(places.index) for check in ("low", "high"))
    furthest = low.where(1 - low > high - 1, high).dropna()
    extremes = results.summary[["min_voltage_pu", "max_voltage_pu"]].astype(float)
    reach = max(float((extremes - 1).abs().max(axis=None)), 0.01)
    grey = {"color": "#aaa", "width": 1}
    figure.add(
        **_lines(topology.lines, places),
        mode="lines",
        line=grey,
        hoverinfo="skip",
        showlegend=False,
    )
    furthest = furthest.sort_values(key=lambda pu: (pu - 1).abs())  # the worst on top
    bar = {"x": 0, "xanchor": "right", "len": 0.7, "thickness": 10, "tickfont": {"size": 12}}
    figure.add(
        **_at(places.loc[furthest.index]),
        mode="markers",
        marker={
            "color": furthest.to_numpy(np.float32),
            "colorscale": list(zip(np.linspace(0, 1, 7), LOW_TO_HIGH, strict=True)),
            "cmin": 1 - reach,
            "cmax": 1 + reach,
            "size": 8 if len(places) < 600 else 4,
            "line": {"width": 0.4, "color": "#666"},
            "colorbar": bar | {"ticksuffix": " pu"},
        },
        customdata=furthest.index.to_numpy(float),
        hovertemplate="bus %{customdata:d}: %{marker.color:.3f} pu<extra></extra>",
        showlegend=False,
    )


def _loadings(figure: Chart, case: CaseResults, topology: Topology, places: pd.DataFrame) -> None:
    lines, worst = topology.lines, case.worst("line").reindex(topology.lines.index)
    loading = worst["loading_percent"].fillna(0)
    share = (loading / worst["limit"]).fillna(0)
    for (least, most), (colour, width) in zip(pairwise(SHARES), LOADS, strict=True):
        own = lines[share.between(least, most, "right" if least else "both")]
        points: Json = _lines(own, places) if len(own) else {"x": [None], "y": [None]}
        figure.add(
            **points,
            mode="lines",
            line={"color": colour, "width": width},
            name=f"to {100 * most:g} % of its limit" if most <= 1 else "above its limit",
            hoverinfo="skip",
            panel=2,
        )
    middles = sum(places.loc[lines[end]].to_numpy() for end in ("from_bus", "to_bus")) / 2
    figure.add(
        **_at(pd.DataFrame(middles, columns=["x", "y"])),
        mode="markers",
        marker={"opacity": 0},
        customdata=np.c_[lines.index, loading].astype(float),
        hovertemplate="line %{customdata[0]:d}: %{customdata[1]:.1f} %<extra></extra>",
        showlegend=False,
        panel=2,
    )


def voltage_profile(results: Results, case: str) -> Chart:
    """Each bus's lowest and highest voltage, along the cables."""
    stored, topology = _network(results, case)
    figure, tree = blank("Distance from the transformer (m)", "Voltage (pu)", 380), topology.tree
    colour = look_of(results, case)["color"]
    for check, name, symbol in (("high", "highest", "circle-open"), ("low", "lowest", "circle")):
        points = pd.DataFrame(
            {"x": tree["distance_m"], "y": stored.worst(check)["vm_pu"]}, tree.index
        )
        line = {"color": colour, "width": 0.8}
        segments = _segments(points, points.loc[tree["parent"]])
        figure.add(**segments, mode="lines", line=line, showlegend=False, hoverinfo="skip")
        figure.add(
            **_at(points),
            mode="markers",
            marker={"color": colour, "size": 5, "symbol": symbol},
            name=f"{case}, {name}",
            customdata=tree.index.to_numpy(float),
            hovertemplate="bus %{customdata:d}: %{y:.3f} pu at %{x:.0f} m<extra></extra>",
        )
    low, high = (stored.worst(check)["limit"].reindex(tree.index) for check in ("low", "high"))
    limits = [low.max(), high.min()]
    for limit in limits:
        mark(figure, limit, "limit")
    if "drop" in stored.checks and len(drops := stored.worst("drop")):
        worst = drops.index[0]
        idle_pu = stored.worst("low").at[worst, "vm_pu"] + drops.at[worst, "drop_pu"]
        mark(figure, idle_pu - drops.at[worst, "limit"], "budget for the drop", dash="dot")
    seen = results.summary[["min_voltage_pu", "max_voltage_pu"]].astype(float).stack().tolist()
    span = min(limits + seen) - 0.01, max(limits + seen) + 0.012
    return figure.set(hovermode="closest").axis("y", range=span)
