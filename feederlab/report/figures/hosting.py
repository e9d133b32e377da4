"""Figures of hosting searches."""

from feederlab.report.figures.chart import Chart
from feederlab.report.figures.style import blank, look_of, mark
from feederlab.results.questions.hosting import NOUNS, HostingResults


def hosting_capacity(results: HostingResults) -> Chart:
    """Each case's median with its range from 5 to 95 %, and a point for each placement."""
    table, noun = results.summary, NOUNS[results.device or "ev"]
    figure = blank(f"More {noun} before a limit breaks", "", 110 + 42 * len(table))
    for name, row in table.iterrows():
        spread = {
            "array": [row["high"] - row["median"]],
            "arrayminus": [row["median"] - row["low"]],
        }
        colour = look_of(results, name)["color"]
        figure.add(
            "bar",
            y=[name],
            x=[row["median"]],
            orientation="h",
            marker={"color": colour},
            opacity=0.75,
            error_x=spread,
            name=name,
        )
        counts = results.searches.loc[name, "holding"].clip(lower=0)
        points = {"color": "white", "size": 6, "line": {"width": 1, "color": "black"}}
        figure.add(y=[name] * len(counts), x=counts, mode="markers", marker=points, name=name)
    mark(figure, table["candidates"].max(), "every home", "x")
    figure.axis("y", type="category", autorange="reversed").axis("x", rangemode="tozero")
    return figure.set(showlegend=False, hovermode="closest")


def simultaneity(results: HostingResults) -> Chart:
    noun = NOUNS[results.device or "ev"]
    axis = {"title": f"Number of {noun}", "type": "log", "dtick": "D2", "tickformat": "d"}
    figure = blank(axis, "Joint peak over rated power")
    for place, (name, shares) in enumerate(results.simultaneity.items()):
        # Cases whose homes behave alike share a curve, so each is thinner than the one below it.
        line = look_of(results, name) | {"width": 6 - 5 * place / len(results.order)}
        figure.add(x=shares.dropna().index, y=shares.dropna(), name=name, line=line, mode="lines")
    return figure.axis("y", range=[0, 1.05])


def failure_by_year(results: HostingResults) -> Chart:
    """The lines lie slightly apart, so that equal ones stay visible."""
    table = results.failure_by_year
    figure = blank({"title": "Year", "tickformat": "d"}, "Probability of a broken limit (%)")
    for place, (name, shares) in enumerate(table.items()):
        apart = 0.6 * (place - (table.shape[1] - 1) / 2)
        figure.add(
            x=shares.index,
            y=100 * shares + apart,
            customdata=100 * shares,
            hovertemplate="%{customdata:.0f} %",
            name=name,
            line=look_of(results, name) | {"width": 2},
            mode="lines",
        )
    return figure
