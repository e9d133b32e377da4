"""Figures of a portfolio."""

import numpy as np
import pandas as pd

from feederlab.core.types import Json
from feederlab.report.figures import maps
from feederlab.report.figures.chart import Chart
from feederlab.report.figures.network import use_map
from feederlab.report.figures.style import COLOURS, blank, mark, text
from feederlab.results.questions.portfolio import SCREEN, PortfolioResults
from feederlab.results.topology import Topology


def stations_by_use(results: PortfolioResults) -> Chart:
    """Today's use of each station's nearest limit, by its rank."""
    table = results.table.dropna(subset="max_limit_use_percent")
    kinds = table["holds"].mask((table["method"] == SCREEN) & (table["holds"] == "yes"), SCREEN)
    figure = blank({"title": "Rank", "tickformat": "d"}, "Use of the nearest limit (%)")
    for kind, name, colour in (
        ("no", "breaks a limit", maps.BEYOND),
        ("unknown", "in doubt", maps.NEAR),
        ("yes", "holds", maps.MILD),
        (SCREEN, "holds, and uses this at most", maps.CALM),
    ):
        if len(own := table[kinds == kind]):
            figure.add(
                "bar",
                x=own.index + 1,
                y=own["max_limit_use_percent"],
                name=name,
                width=0.8,
                marker={"color": colour},
                hovertext=[text(f"{row.station} of {row.grid}") for row in own.itertuples()],
            )
    mark(figure, 100, "the limit")
    figure.axis("x", dtick=max(len(table) // 10, 1), range=[0.5, len(table) + 0.5])
    return figure.set(hovermode="closest", barmode="overlay")


def budget_by_year(results: PortfolioResults) -> Chart:
    budget = results.budget
    figure = blank({"title": "Year", "tickformat": "d", "dtick": 1}, "Investment (EUR)")
    for part, colour in (("copper", COLOURS[4]), ("control", COLOURS[2])):
        eur, years = budget[f"{part}_eur"].to_numpy(float), np.array(budget.index, float)
        figure.add("bar", x=years, y=eur, name=part, marker={"color": colour}, width=0.8)
    return figure.axis("y", tickformat=",d", hoverformat=",d").set(barmode="stack")


def station_map(station: Json, topology: Topology) -> Chart:
    """From a station's record."""
    buses, lines = (
        pd.Series(*station["uses"].get(table, [[], []])[::-1], dtype=float)
        for table in ("bus", "line")
    )
    said = pd.Series([f"bus {bus}: {use:.0f} %" for bus, use in buses.items()], buses.index)
    return use_map(topology, buses / 100, said, lines / 100, lines)
