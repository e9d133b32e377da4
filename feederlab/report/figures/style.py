"""What all figures share: colours, axes, local time, and a limit on their points."""

from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from feederlab.core.types import Floats, Json
from feederlab.report.figures.chart import Chart
from feederlab.results.stored import CaseResults, Results

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#555555", "#E69F00", "#0072B2", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#B8A800")
DASHES = ("solid", "dash", "dot", "dashdot")
POINTS_OF_ALL_CASES, MOST_POINTS = 40_000, 5000
PANEL_GAP = 0.04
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
LOCAL_TIME: Json = {
    "title": "Local time",
    "type": "date",
    "hoverformat": "%a %-d %b %H:%M",
    "tickformatstops": [
        {"dtickrange": [None, 86_000_000], "value": "%H:%M\n%a %-d %b"},
        {"dtickrange": [86_000_000, 2_000_000_000], "value": "%a %-d %b"},
    ],
}


class Stored(Protocol):
    """The results of any command."""

    folder: Path
    order: list[str]  # of its cases


def look_of(results: Stored, case: str) -> Json:
    """The colour and the dashes of a case's line."""
    round_, colour = divmod(results.order.index(case), len(COLOURS))
    return {"color": COLOURS[colour], "dash": DASHES[round_ % len(DASHES)], "width": 1.4}


def recorded(results: Results) -> Iterator[tuple[CaseResults, Json]]:
    """Each case that has steps, and the arguments for its line."""
    for name, case in results.cases.items():
        if case.summary["steps"]:
            yield case, {"name": name, "line": look_of(results, name), "mode": "lines"}


def blank(x: str | Json, y: str, height: int = 340) -> Chart:
    """`x` is the title of an axis of numbers, or the settings of any other."""
    chart = Chart({"template": TEMPLATE, "height": height, "hovermode": "x unified"})
    across: Json = {"title": x, "hoverformat": ".4~g"} if isinstance(x, str) else x
    return chart.axis("x", **across).axis("y", title=y, hoverformat=".4~g").set(showlegend=True)


def stacked(heights: list[float], height: int, **time_axis: Any) -> Chart:
    """Panels of these relative heights, from the top down, on one axis of local time."""
    chart, top = Chart({"template": TEMPLATE, "height": height, "hovermode": "x unified"}), 1.0
    last = len(heights)
    for panel, share in enumerate(heights, start=1):
        own = str(panel) if panel > 1 else ""
        bottom = top - share / sum(heights) * (1 - PANEL_GAP * (last - 1))
        chart.axis("y", panel, anchor=f"x{own}", domain=[max(bottom, 0.0), top])
        shared = {"title": "", "matches": f"x{last}", "showticklabels": False}
        settings: Json = LOCAL_TIME | time_axis | (shared if panel < last else {})
        chart.axis("x", panel, anchor=f"y{own}", domain=[0, 1], **settings)
        top = bottom - PANEL_GAP
    return chart


def text(name: Any) -> str:
    """Plotly reads tags in labels, and a name from a user's file must stay text."""
    return escape(str(name), quote=False)


def clock_ms(case: CaseResults, times: pd.Series) -> Floats:
    """What the local clock showed, as the milliseconds of a date axis."""
    wall = pd.DatetimeIndex(times).tz_convert(case.summary["timezone"]).tz_localize(None)
    return np.asarray(wall.as_unit("ms").asi8, float)


def thinned(results: Stored, x: Floats, y: Any) -> Json:
    """A long series keeps the lowest and the highest point of each stretch, and its gaps."""
    values = np.asarray(y, np.float32)
    most = min(MOST_POINTS, POINTS_OF_ALL_CASES // len(results.order))
    if len(values) > most:
        size = -(-2 * len(values) // most)
        stretches = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
        starts = size * np.arange(len(stretches))
        lowest = stretches.argmin(axis=1)  # or the first gap
        highest = np.where(np.isnan(stretches), -np.inf, stretches).argmax(axis=1)
        kept = np.unique(np.minimum([*starts + lowest, *starts + highest], len(values) - 1))
        x, values = x[kept], values[kept]
    return {"x": x, "y": np.ascontiguousarray(values)}


def mark(
    figure: Chart, value: float, label: str, axis: str = "y", dash: str = "dash", panel: int = 1
) -> None:
    """A limit across the figure, which the axis then includes."""
    across, line = "x" if axis == "y" else "y", {"dash": dash, "width": 1, "color": "#222"}
    refs = {f"{across}ref": "paper"} | ({f"{axis}ref": f"{axis}{panel}"} if panel > 1 else {})
    ends = {f"{axis}0": value, f"{axis}1": value, f"{across}0": 0, f"{across}1": 1}
    figure.layout.setdefault("shapes", []).append({"type": "line", "line": line, **ends, **refs})
    note = {
        "text": label,
        "showarrow": False,
        "xanchor": "right",
        "yanchor": "bottom" if axis == "y" else "top",
        "bgcolor": "rgba(255,255,255,0.7)",
        "font": {"size": 11},
    }
    figure.layout.setdefault("annotations", []).append({**note, axis: value, across: 1, **refs})


def mention(figure: Chart, limits: list[str]) -> None:
    """Limits so far away that an axis which included them would flatten the curves."""
    if limits:
        note = {"text": f"Beyond the axis: {'; '.join(limits)}", "showarrow": False}
        place = {"xref": "paper", "yref": "paper", "x": 1, "y": 1, "xanchor": "right"}
        look = {"yanchor": "top", "bgcolor": "rgba(255,255,255,0.7)", "font": {"size": 11}}
        figure.layout.setdefault("annotations", []).append(note | place | look)
