"""The mean day, the hours near a limit, and the days that stand for a year."""

import numpy as np
import pandas as pd

from feederlab.core.types import Json
from feederlab.report.figures.chart import Chart
from feederlab.report.figures.power import POWER
from feederlab.report.figures.style import blank, look_of
from feederlab.results.questions.year import YearResults
from feederlab.results.stored import Results

NEAR_PERCENT, BEYOND_PERCENT = 80, 120
DAY_MS, FEW_DAYS = 86_400_000, 10
DATES = {"type": "date", "tickformat": "%-d %b", "hoverformat": "%a %-d %b"}
HOURS: Json = {"tickvals": [0, 6, 12, 18, 24], "ticktext": [f"{h:02}:00" for h in range(0, 25, 6)]}


def mean_day(results: Results | YearResults) -> Chart:
    """The feeder's mean power at each time of day."""
    figure = blank({"title": "Local time", "hoverformat": ".2f", **HOURS}, POWER)
    for case in results.summary.index[results.summary["steps"] > 0]:
        p_kw, line = results.mean_day(case), look_of(results, case) | {"shape": "hv"}
        edges = np.append(
            p_kw.index, p_kw.index[-1] + results.summary.at[case, "step_minutes"] / 60
        )
        figure.add(x=edges, y=np.pad(p_kw, (0, 1), "edge"), name=case, line=line, mode="lines")
    return figure.axis("y", rangemode="tozero")


def limit_calendar(results: Results | YearResults, case: str) -> Chart:
    """For each day and hour, the highest use of any limit. It has a colour from 80 % on."""
    use = results.use_by_hour(case)
    figure = blank(DATES | {"showgrid": False}, "Local time", 300).set(hovermode="closest")
    if len(use) <= FEW_DAYS:
        figure.axis("x", dtick=DAY_MS)
    near, limit = NEAR_PERCENT / BEYOND_PERCENT, 100 / BEYOND_PERCENT
    shades = [(0, "#ffffff"), (near, "#d4d9de"), (near, "#fee08b"), (limit, "#f46d43")]
    figure.add(
        "heatmap",
        x0=f"{use.index[0]:%Y-%m-%d}",
        dx=DAY_MS,
        y=use.columns.to_numpy() + 0.5,
        z=use.to_numpy(np.float32).T,
        zmin=0,
        zmax=BEYOND_PERCENT,
        colorscale=[*shades, (limit, "#a50026"), (1, "#40004b")],
        colorbar={
            "title": {
                "text": "Use of the nearest limit (%)",
                "side": "right",
                "font": {"size": 13},
            },
            "thickness": 12,
        },
        hovertemplate="%{x}: %{z:.0f} %<extra></extra>",
    )
    return figure.axis("y", showgrid=False, range=[0, 24], **HOURS)


def year_days(results: YearResults, seed: int | None = None) -> Chart:
    """Which days were simulated, and which others each of them stands for."""
    seed = results.seeds[0] if seed is None else seed
    places, own = results.stood_for(seed), results.periods[results.periods["seed"] == seed]
    labels = pd.to_datetime(own["start"]).map(lambda day: f"{day.day} {day:%b}").to_numpy()
    figure = blank(DATES, "Simulated day", 130 + 18 * len(own)).set(hovermode="closest")
    figure.add(
        x=places.index.strftime("%Y-%m-%d").tolist(),
        y=labels[places],
        name="a day that it stands for",
        mode="markers",
        marker={"symbol": "line-ns-open", "color": "#888", "size": 10},
    )
    for is_typical, name, colour in ((True, "typical", "#0072B2"), (False, "critical", "#D55E00")):
        kept = ((own["kind"] == "typical") == is_typical).to_numpy()
        marker = {"color": colour, "size": 9}
        figure.add(x=own["start"][kept], y=labels[kept], name=name, mode="markers", marker=marker)
    return figure.axis("y", type="category", categoryarray=labels[::-1], dtick=1)
