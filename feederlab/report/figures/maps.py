"""What all maps of a feeder share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from feederlab.core.types import Json
from feederlab.report.figures.chart import Chart
from feederlab.report.figures.style import TEMPLATE, text
from feederlab.results.topology import Topology

# From far within a limit to beyond it. Only the last is red.
CALM, MILD, NEAR, BEYOND = "#b9c9d6", "#4f8fc0", "#e8a93a", "#a50f15"
GAP = 0.02


def segments(starts: pd.DataFrame, ends: pd.DataFrame) -> Json:
    """Straight lines between two tables of x and y, as one trace."""
    gaps = np.full(len(starts), np.nan)
    return {a: np.c_[starts[a], ends[a], gaps].ravel().astype(np.float32) for a in "xy"}


def along(lines: pd.DataFrame, places: pd.DataFrame) -> Json:
    if lines.empty:
        return at(places[:0])
    return segments(*(places.loc[lines[end]] for end in ("from_bus", "to_bus")))


def at(places: pd.DataFrame) -> Json:
    """No place at all is one without a value, which keeps a trace in the legend."""
    return {axis: places[axis].to_numpy(np.float32) if len(places) else [None] for axis in "xy"}


def side_by_side(topology: Topology, titles: Sequence[str]) -> Chart:
    """A map for each title, with the cables in grey."""
    legend = {"orientation": "h", "x": 0.5, "xanchor": "center", "y": 0, "yanchor": "top"}
    figure = Chart({"template": TEMPLATE, "height": 520, "legend": legend, "annotations": []})
    title = {"font": {"size": 16}, "showarrow": False, "xref": "paper", "yref": "paper"}
    title |= {"xanchor": "center", "yanchor": "bottom", "y": 1}
    width = (1 + GAP) / len(titles) - GAP
    for panel, name in enumerate(titles, start=1):
        own, left = str(panel) * (panel > 1), (panel - 1) * (width + GAP)
        scale = {} if topology.coordinates is None else {"scaleanchor": f"x{own}"}
        figure.axis(
            "x", panel, anchor=f"y{own}", domain=[left, min(left + width, 1.0)], visible=False
        )
        figure.axis("y", panel, anchor=f"x{own}", domain=[0, 1], visible=False, **scale)
        figure.layout["annotations"].append(title | {"text": name, "x": left + width / 2})
        figure.add(
            **along(topology.lines, topology.places),
            mode="lines",
            line={"color": "#bbb", "width": 1},
            hoverinfo="skip",
            showlegend=False,
            panel=panel,
        )
    return figure.set(margin={"l": 0, "r": 0, "b": 10}, hovermode="closest")


def dots(topology: Topology, buses: pd.Index, colour: str) -> Json:
    places = topology.places
    marker: Json = {"color": colour, "size": 8 if len(places) < 600 else 4}
    marker["line"] = {"width": 0.4, "color": "#555"}
    return at(places.loc[buses]) | {"mode": "markers", "marker": marker, "hoverinfo": "text"}


def with_transformers(figure: Chart, topology: Topology) -> Chart:
    trafos, places = topology.transformers, topology.places
    trafos = trafos[trafos["lv_bus"].isin(places.index)]
    for panel in range(1, (panels := sum(key.startswith("xaxis") for key in figure.layout)) + 1):
        figure.add(
            **at(places.loc[trafos["lv_bus"]]),
            mode="markers",
            marker={"symbol": "square-open", "size": 14, "color": "black", "line": {"width": 2}},
            name="transformer",
            hovertext=[text(topology.label("trafo", index)) for index in trafos.index],
            hoverinfo="text",
            showlegend=panel == panels,
            panel=panel,
        )
    return figure
