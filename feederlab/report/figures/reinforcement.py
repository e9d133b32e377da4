"""Figures of plans."""

import numpy as np

from feederlab.core.types import Json
from feederlab.report.figures import maps
from feederlab.report.figures.chart import Chart
from feederlab.report.figures.style import COLOURS, blank, mark, text
from feederlab.results.questions.reinforcement import (
    BEST,
    CONTROL_ALONE,
    COPPER_ALONE,
    NOUNS,
    PARTS,
    ReinforcementResults,
    total,
)

PART_NAMES = dict(zip(PARTS, ("Assets", "Running costs", "Losses", "Curtailment"), strict=True))
LOOKS = {  # a colour, and the dashes of a line or the symbol of a place
    "larger-cable": (COLOURS[4], "solid"),
    "parallel-cable": (COLOURS[2], "solid"),
    "split": (COLOURS[3], "dot"),
    "transformer": (COLOURS[4], "square"),
    "tap-changer": (COLOURS[1], "diamond"),
    "fixed-tap": (COLOURS[1], "diamond"),
    "open-point": (COLOURS[5], "x"),
}
CONTROL_LOOK = COLOURS[6], "circle-open"


def plan_titles(is_staged: bool) -> dict[str, str]:
    control = "Control first" if is_staged else "Control alone"
    titles = {BEST: "The best", COPPER_ALONE: "Copper alone", CONTROL_ALONE: control}
    return titles | {"slower": "Slower adoption", "faster": "Faster adoption"}


def plan_map(results: ReinforcementResults, case: str) -> Chart:
    """The measures of the best plan, beside those of copper alone. Control is at the station."""
    about, topology = results.of(case), results.topology(case)
    plans = {name: own for name, own in about["plans"].items() if name in (BEST, COPPER_ALONE)}
    titles, lines, shown = plan_titles(False), topology.tables["line"], set[str]()
    figure = maps.side_by_side(topology, [titles[name] for name in plans])
    for panel, plan in enumerate(plans.values(), start=1):
        for number, row in enumerate(plan["measures"] if plan else ()):
            kind, when = row["measure"], f"{row['year']}: " * bool(about["years"])
            colour, form = LOOKS.get(kind, CONTROL_LOOK)
            said = text(f"{when}{kind}, {row['element']}: {row['detail']}")
            trace: Json = {
                "name": NOUNS[kind],
                "hovertext": said,
                "hoverinfo": "text",
                "panel": panel,
            }
            trace |= {"showlegend": kind not in shown, "legendgroup": kind}
            shown.add(kind)
            if row["lines"]:
                line = {"color": colour, "width": 5, "dash": form}
                course = maps.along(lines.loc[row["lines"]], topology.places)
                figure.add(**course, mode="lines", line=line, **trace)
            else:
                marker = {"color": colour, "symbol": form, "size": 12, "line": {"width": 1}}
                if row["is_control"]:  # rings around the station, each wider than the last
                    controls = sum(own["is_control"] for own in plan["measures"][:number])
                    marker |= {"size": 26 + 9 * controls, "line": {"width": 2.5}}
                    marker["color"] = COLOURS[(6, 7, 3, 5)[controls % 4]]
                places = topology.places.reindex(row["buses"]).dropna()
                figure.add(**maps.at(places), mode="markers", marker=marker, **trace)
    return maps.with_transformers(figure, topology)


def present_values(results: ReinforcementResults, case: str) -> Chart:
    """Of each plan, by their parts. A part below zero is a saving."""
    about = results.of(case)
    plans = {name: own for name, own in about["plans"].items() if own}
    titles = [plan_titles(bool(about["years"]))[name] for name in plans]
    figure = blank("Present value (EUR)", "", 130 + 36 * len(plans))
    for colour, (part, name) in zip(COLOURS[1:], PART_NAMES.items(), strict=False):
        eur = np.array([total(plan, part) for plan in plans.values()])
        figure.add("bar", y=titles, x=eur, orientation="h", name=name, marker={"color": colour})
    sums = np.array([total(plan, "present_value_eur") for plan in plans.values()])
    diamond = {"symbol": "diamond", "size": 12, "color": "white", "line": {"width": 1.5}}
    figure.add(y=titles, x=sums, mode="markers", marker=diamond, name="All", cliponaxis=False)
    figure.axis("y", type="category", autorange="reversed").axis("x", tickformat=",d")
    return figure.set(barmode="relative", hovermode="closest")


def use_by_year(results: ReinforcementResults, case: str) -> Chart:
    """Of the nearest limit. Years in which homes react are left out."""
    about = results.of(case)
    years, titles = np.array(about["years"]), plan_titles(True)
    figure = blank({"title": "Year", "tickformat": "d"}, "Use of the nearest limit (%)")
    uses = {"No measure": about["use_by_year"]}
    uses |= {titles[n]: own["use_by_year"] for n, own in about["plans"].items() if own}
    for place, (name, own) in enumerate((name, own) for name, own in uses.items() if own):
        line = {"color": COLOURS[place], "width": 5 if name == titles[BEST] else 1.6}
        marker = {"size": 10 if name == titles[BEST] else 5}
        percent = np.array(own, float)
        figure.add(
            x=years[: len(own)],
            y=percent,
            name=name,
            mode="lines+markers",
            line=line,
            marker=marker,
        )
    mark(figure, 100, "the limit")
    return figure.axis("y", rangemode="tozero")
