"""Who pays, and on whom curtailment and dimming fall."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from feederlab.report.figures.chart import Chart
from feederlab.report.figures.style import blank, look_of, recorded, text, thinned
from feederlab.results.catalogue.columns import BILL_PARTS
from feederlab.results.questions.year import YearResults
from feederlab.results.stored import Results

FEW_HOMES, MOST_HOMES = 30, 1000  # of each case, as points
PART_COLOURS = ("#77AADD", "#EE8866", "#BBCC33", "#AAAAAA", "#EEDD88", "#FFAABB")


def cost_changes(results: Results | YearResults) -> Chart:
    """Each home's net cost against the first case, from the best off to the worst."""
    figure = blank("Homes, in order of their change (%)", "Change in net cost (EUR)")
    for case in results.summary.index[results.summary["steps"] > 0][1:]:
        change_eur = results.who_pays.loc[case]["change_net_cost_eur"].dropna().sort_values()
        if len(change_eur):
            percent = 100 * (np.arange(len(change_eur)) + 0.5) / len(change_eur)
            mode = "lines+markers" if len(change_eur) < FEW_HOMES else "lines"
            points = thinned(results, percent, change_eur)
            figure.add(**points, name=case, line=look_of(results, case), mode=mode)
    return figure


def bill_parts(results: Results | YearResults) -> Chart:
    """What the bill of a mean home is made of, in each case."""
    figure, table = blank({"type": "category"}, "Bill of a mean home (EUR)"), results.summary
    for (key, label), colour in zip(BILL_PARTS.items(), PART_COLOURS, strict=True):
        if key in table and table[key].fillna(0.0).any():
            eur = table[key].astype(float) / table["homes"].astype(float)
            figure.add("bar", x=list(table.index), y=eur, name=label, marker={"color": colour})
    return figure.set(barmode="relative", legend={"traceorder": "normal"})


def curtailment_by_distance(results: Results) -> Chart:
    """The share of each home's PV that was curtailed."""

    def percent(homes: pd.DataFrame) -> pd.Series:
        return 100 * homes["curtailed_kwh"] / (homes["pv_kwh"] + homes["curtailed_kwh"])

    return _by_distance(results, "PV curtailed (%)", percent)


def dimming_by_distance(results: Results) -> Chart:
    return _by_distance(results, "Time dimmed (h)", lambda homes: homes["dimmed_hours"])


def _by_distance(results: Results, title: str, of: Callable[[pd.DataFrame], pd.Series]) -> Chart:
    figure = blank("Distance from the transformer (m)", title).set(hovermode="closest")
    for case, look in recorded(results):
        homes = results.who_pays.loc[case.name]
        points = homes.assign(value=of(homes)).dropna(subset=["distance_m", "value"])
        if (points := points.nlargest(MOST_HOMES, "value"))["value"].gt(1e-6).any():
            figure.add(
                x=points["distance_m"],
                y=points["value"],
                text=list(map(text, points.index)),
                name=case.name,
                mode="markers",
                marker={"color": look["line"]["color"], "size": 6, "opacity": 0.75},
            )
    return figure.axis("y", rangemode="tozero")
