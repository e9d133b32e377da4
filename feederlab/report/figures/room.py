"""Figures of the room at each connection."""

import numpy as np

from feederlab.report.figures import maps
from feederlab.report.figures.chart import Chart
from feederlab.report.figures.style import blank, text
from feederlab.results.questions.connecting import VERBS, RoomResults, named

# From and below so many kW: a dimmed device, and the two usual chargers.
CLASSES = (
    (22, np.inf, "22 kW or more", maps.CALM),
    (11, 22, "11 to 22 kW", maps.MILD),
    (4.2, 11, "4.2 to 11 kW", maps.NEAR),
    (0, 4.2, "below 4.2 kW", maps.BEYOND),
)


def room_map(results: RoomResults, case: str) -> Chart:
    """Each connection, coloured by what it could draw and feed in on top."""
    results.by(case)
    topology, rows = results.topology(case), results.table[results.table["case"] == case]
    rows = rows.set_index("bus").reindex(topology.places.index).dropna(subset="case")
    figure = maps.side_by_side(topology, ("Room to draw", "Room to feed in"))
    for panel, way in enumerate(VERBS, start=1):
        for least, below, name, colour in CLASSES:
            own = rows[rows[f"{way}_kw"].between(least, below, "left")]
            said = [
                text(f"{topology.label('bus', bus)}: {kw:g} kW, {named(own.loc[bus], f'{way}_')}")
                for bus, kw in own[f"{way}_kw"].items()
            ]
            dots = maps.dots(topology, own.index, colour)
            figure.add(**dots, hovertext=said, name=name, showlegend=panel == 1, panel=panel)
    return maps.with_transformers(figure, topology)


def room_by_distance(results: RoomResults, case: str) -> Chart:
    """By each method that was computed."""
    results.by(case)
    rows = results.table[results.table["case"] == case]
    metres = rows["bus"].map(results.topology(case).tree["distance_m"])
    figure = blank("Distance from the transformer (m)", "Room (kW); to feed in below 0", 380)
    for prefix, name, marker in (
        ("", results.method, {"color": maps.MILD, "size": 6}),
        ("design_", "design", {"color": "#555", "size": 7, "symbol": "circle-open"}),
    ):
        if f"{prefix}import_kw" in rows:
            figure.add(
                x=np.tile(metres, 2),
                y=np.r_[rows[f"{prefix}import_kw"], -rows[f"{prefix}export_kw"]],
                customdata=np.tile(rows["bus"].to_numpy(float), 2),
                hovertemplate="bus %{customdata:d}: %{y:.3~g} kW<extra></extra>",
                mode="markers",
                marker=marker,
                name=name,
            )
    return figure.set(hovermode="closest")
