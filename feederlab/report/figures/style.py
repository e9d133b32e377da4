"""What all figures share: colours, axes, local time, and a limit on their points."""

from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from feederlab.core.types import Floats, Json
from feederlab.results.questions.hosting import HostingResults
from feederlab.results.questions.sweep import SweepResults
from feederlab.results.stored import CaseResults, Results

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#555555", "#E69F00", "#0072B2", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#B8A800")
DASHES = ("solid", "dash", "dot", "dashdot")
POINTS_OF_ALL_CASES, MOST_POINTS = 40_000, 5000
_AXIS = {
    "gridcolor": "#e8e8e8",
    "zerolinecolor": "#bbb",
    "automargin": True,
    "title": {"standoff": 8, "font": {"size": 13}},
    "ticklabelstandoff": 4,
}
TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#222"},
        "plot_bgcolor": "white",
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "margin": {"l": 60, "r": 20, "t": 30, "b": 45},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    }
}
LOCAL_TIME = {
    "title": "Local time",
    "type": "date",
    "hoverformat": "%a %-d %b %H:%M",
    "tickformatstops": [
        {"dtickrange": [None, 86_000_000], "value": "%H:%M\n%a %-d %b"},
        {"dtickrange": [86_000_000, 2_000_000_000], "value": "%a %-d %b"},
    ],
}


def look_of(results: Results | HostingResults | SweepResults, case: str) -> Json:
    """The colour and the dashes of a case's line."""
    round_, colour = divmod(results.order.index(case), len(COLOURS))
    return {"color": COLOURS[colour], "dash": DASHES[round_ % len(DASHES)], "width": 1.4}


def recorded(results: Results) -> Iterator[tuple[CaseResults, Json]]:
    """Each case that has steps, and the arguments for its line."""
    for name, case in results.cases.items():
        if case.summary["steps"]:
            yield case, {"name": name, "line": look_of(results, name), "mode": "lines"}


def blank(x: str | Json, y: str, height: int = 340) -> go.Figure:
    layout = {
        "template": TEMPLATE,
        "height": height,
        "showlegend": True,
        "hovermode": "x unified",
        "xaxis": {"title": x, "hoverformat": ".4~g"} if isinstance(x, str) else x,
        "yaxis": {"title": y, "hoverformat": ".4~g"},
    }
    return go.Figure(layout=layout)


def text(name: Any) -> str:
    """Plotly reads tags in labels, and a name from a user's file must stay text."""
    return escape(str(name), quote=False)


def clock_ms(case: CaseResults, times: pd.Series) -> Floats:
    """What the local clock showed, as the milliseconds of a date axis."""
    wall = pd.DatetimeIndex(times).tz_convert(case.summary["timezone"]).tz_localize(None)
    return np.asarray(wall.as_unit("ms").asi8, float)


def thinned(results: Results, x: Floats, y: Any) -> Json:
    """A long series keeps the lowest and the highest point of each stretch, and its gaps."""
    values = np.asarray(y, np.float32)
    most = min(MOST_POINTS, POINTS_OF_ALL_CASES // len(results.cases))
    if len(values) > most:
        size = -(-2 * len(values) // most)
        stretches = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
        starts = size * np.arange(len(stretches))
        lowest = stretches.argmin(axis=1)  # or the first gap
        highest = np.where(np.isnan(stretches), -np.inf, stretches).argmax(axis=1)
        kept = np.unique(np.minimum([*starts + lowest, *starts + highest], len(values) - 1))
        x, values = x[kept], values[kept]
    return {"x": x, "y": np.ascontiguousarray(values)}


def mark(figure: go.Figure, value: float, label: str, axis: str = "y", dash: str = "dash") -> None:
    """A limit across the figure, which the axis then includes."""
    across, line = "x" if axis == "y" else "y", {"dash": dash, "width": 1, "color": "#222"}
    ends = {f"{axis}0": value, f"{axis}1": value, f"{across}0": 0, f"{across}1": 1}
    figure.add_shape(type="line", line=line, **ends, **{f"{across}ref": "paper"})
    figure.add_annotation(
        text=label,
        showarrow=False,
        xanchor="right",
        yanchor="bottom" if axis == "y" else "top",
        bgcolor="rgba(255,255,255,0.7)",
        font={"size": 11},
        **{axis: value, across: 1, f"{across}ref": "paper"},
    )
