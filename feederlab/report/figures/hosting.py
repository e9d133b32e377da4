"""Figures of hosting searches."""

import plotly.graph_objects as go

from feederlab.report.figures.style import blank, look_of, mark
from feederlab.results.questions.hosting import NOUNS, HostingResults


def hosting_capacity(results: HostingResults) -> go.Figure:
    """Each case's median with its range from 5 to 95 %, and a point for each placement."""
    table, noun = results.summary, NOUNS[results.device or "ev"]
    figure = blank(f"More {noun} before a limit breaks", "", 110 + 42 * len(table))
    for name, row in table.iterrows():
        spread = {
            "array": [row["high"] - row["median"]],
            "arrayminus": [row["median"] - row["low"]],
        }
        colour = look_of(results, name)["color"]
        figure.add_bar(
            y=[name],
            x=[row["median"]],
            orientation="h",
            marker_color=colour,
            opacity=0.75,
            error_x=spread,
            name=name,
        )
        counts = results.searches.loc[name, "holding"].clip(lower=0)
        points = {"color": "white", "size": 6, "line": {"width": 1, "color": "black"}}
        figure.add_scatter(
            y=[name] * len(counts), x=counts, mode="markers", marker=points, name=name
        )
    mark(figure, table["candidates"].max(), "every home", "x")
    figure.update_yaxes(type="category", autorange="reversed").update_xaxes(rangemode="tozero")
    return figure.update_layout(showlegend=False, hovermode="closest")


def simultaneity(results: HostingResults) -> go.Figure:
    noun = NOUNS[results.device or "ev"]
    axis = {"title": f"Number of {noun}", "type": "log", "dtick": "D2", "tickformat": "d"}
    figure = blank(axis, "Joint peak over rated power")
    for place, (name, shares) in enumerate(results.simultaneity.items()):
        # Cases whose homes behave alike share a curve, so each is thinner than the one below it.
        line = look_of(results, name) | {"width": 6 - 5 * place / len(results.order)}
        figure.add_scatter(
            x=shares.dropna().index, y=shares.dropna(), name=name, line=line, mode="lines"
        )
    return figure.update_yaxes(range=[0, 1.05])


def failure_by_year(results: HostingResults) -> go.Figure:
    """The lines lie slightly apart, so that equal ones stay visible."""
    table = results.failure_by_year
    figure = blank({"title": "Year", "tickformat": "d"}, "Probability of a broken limit (%)")
    for place, (name, shares) in enumerate(table.items()):
        apart = 0.6 * (place - (table.shape[1] - 1) / 2)
        figure.add_scatter(
            x=shares.index,
            y=100 * shares + apart,
            customdata=100 * shares,
            hovertemplate="%{customdata:.0f} %",
            name=name,
            line=look_of(results, name) | {"width": 2},
            mode="lines",
        )
    return figure
