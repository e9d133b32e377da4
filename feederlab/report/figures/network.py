"""Where in the network voltages and loadings are at their worst."""

import numpy as np
import pandas as pd

from feederlab.core.errors import InputError
from feederlab.report.figures import maps
from feederlab.report.figures.chart import Chart
from feederlab.report.figures.style import blank, look_of, mark, mention
from feederlab.results.catalogue.columns import LIMIT_NAMES
from feederlab.results.stored import CaseResults, Results
from feederlab.results.topology import Topology
from feederlab.results.verdicts.checks import voltage_uses

# By the share of a limit that is used: above, up to, its name, its colour and a line's width.
CLASSES = (
    (-np.inf, 0.5, "up to 50 % of its limit", maps.CALM, 2.0),
    (0.5, 0.8, "to 80 %", maps.MILD, 3.0),
    (0.8, 1.0, "to 100 %", maps.NEAR, 4.0),
    (1.0, np.inf, "beyond its limit", maps.BEYOND, 5.0),
)
IN_SIGHT_PU = 0.02  # of a limit from the nearest voltage


def _network(results: Results, name: str) -> tuple[CaseResults, Topology]:
    case = results[name]
    if case.topology is None or not case.summary["steps"]:
        raise InputError.of(str(case.folder), "has no results of a network to draw.")
    return case, case.topology


def feeder_map(results: Results, case: str) -> Chart:
    """Each bus and line, coloured by the most that it uses of any of its limits."""
    stored, topology = _network(results, case)
    buses, lines = voltage_uses(stored), stored.worst("line")
    said = [
        f"bus {bus}: {100 * use:.0f} % of the {LIMIT_NAMES[limit]}"
        for bus, use, limit in buses.itertuples()
    ]
    percent = lines["loading_percent"]
    return use_map(
        topology, buses["use"], pd.Series(said, buses.index), percent / lines["limit"], percent
    )


def use_map(
    topology: Topology, buses: pd.Series, said: pd.Series, shares: pd.Series, percent: pd.Series
) -> Chart:
    """From the use of each bus and what is `said` of it, and each line's use and loading."""
    figure = maps.side_by_side(topology, ("Voltage, against its limits", "Line loading"))
    places, lines = topology.places, topology.lines
    buses = buses.reindex(places.index).dropna()
    shares, percent = (own.reindex(lines.index).fillna(0) for own in (shares, percent))
    for least, most, name, colour, width in CLASSES:
        own = buses.index[buses.between(least, most, "right")]
        figure.add(**maps.dots(topology, own, colour), hovertext=said[own].tolist(), name=name)
        figure.add(
            **maps.along(lines[shares.between(least, most, "right")], places),
            mode="lines",
            line={"color": colour, "width": width},
            hoverinfo="skip",
            showlegend=False,
            panel=2,
        )
    middles = sum(places.loc[lines[end]].to_numpy() for end in ("from_bus", "to_bus")) / 2
    figure.add(
        **maps.at(pd.DataFrame(middles, columns=["x", "y"])),
        mode="markers",
        marker={"opacity": 0},
        customdata=np.c_[lines.index, percent].astype(float),
        hovertemplate="line %{customdata[0]:d}: %{customdata[1]:.1f} %<extra></extra>",
        showlegend=False,
        panel=2,
    )
    return maps.with_transformers(figure, topology)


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
        segments = maps.segments(points, points.loc[tree["parent"]])
        figure.add(**segments, mode="lines", line=line, showlegend=False, hoverinfo="skip")
        figure.add(
            **maps.at(points),
            mode="markers",
            marker={"color": colour, "size": 5, "symbol": symbol},
            name=f"{case}, {name}",
            customdata=tree.index.to_numpy(float),
            hovertemplate="bus %{customdata:d}: %{y:.3f} pu at %{x:.0f} m<extra></extra>",
        )
    low, high = (stored.worst(check)["limit"].reindex(tree.index) for check in ("low", "high"))
    limits = [(low.max(), "limit", "dash"), (high.min(), "limit", "dash")]
    if "drop" in stored.checks and len(drops := stored.worst("drop")):
        worst = drops.index[0]
        idle_pu = stored.worst("low").at[worst, "vm_pu"] + drops.at[worst, "drop_pu"]
        limits.append((idle_pu - drops.at[worst, "limit"], "budget for the drop", "dot"))
    seen = results.summary[["min_voltage_pu", "max_voltage_pu"]].astype(float).stack().tolist()
    near = [own for own in limits if min(seen) - IN_SIGHT_PU <= own[0] <= max(seen) + IN_SIGHT_PU]
    for pu, label, dash in near:
        mark(figure, pu, label, dash=dash)
    mention(
        figure,
        [f"{label} {pu:.3f} pu" for pu, label, dash in limits if (pu, label, dash) not in near],
    )
    seen += [pu for pu, *_ in near]
    return figure.set(hovermode="closest").axis("y", range=(min(seen) - 0.004, max(seen) + 0.006))
