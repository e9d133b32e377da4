"""A three-phase flow over time."""

from feederlab.core.errors import InputError
from feederlab.core.types import Json
from feederlab.report.figures.chart import Chart
from feederlab.report.figures.style import clock_ms, mark, stacked, thinned
from feederlab.results.stored import Results

PHASES = {"a": "#8c510a", "b": "#222222", "c": "#5ab4ac"}


def phases(results: Results, case: str) -> Chart:
    """Each phase's lowest and highest voltage and its loading, and the highest unbalance."""
    stored = results[case]
    if not (stored.summary["unbalanced"] and stored.topology and stored.summary["steps"]):
        raise InputError.of(str(stored.folder), "has no three-phase flow to draw.")
    voltages = [f"vm_{phase}_pu" for phase in PHASES]
    among = "bus", stored.topology.low_voltage_buses
    buses = stored.range_by_step("buses", [*voltages, "unbalance_percent"], among)
    table = "transformers" if len(stored.topology.transformers) else "lines"
    loadings = stored.range_by_step(table, [f"loading_{phase}_percent" for phase in PHASES])
    figure, times = stacked([1, 1, 1], 560), clock_ms(stored, buses.index)

    def draw(panel: int, values: object, colour: str, name: str, legend: bool = False) -> None:
        look: Json = {
            "mode": "lines",
            "line": {"color": colour, "width": 1.2},
            "showlegend": legend,
        }
        figure.add(
            **thinned(results, times, values), **look, name=name, legendgroup=name, panel=panel
        )

    for phase, colour in PHASES.items():
        for end in ("min", "max"):
            draw(1, buses[f"vm_{phase}_pu", end], colour, f"phase {phase}")
        draw(2, loadings[f"loading_{phase}_percent", "max"], colour, f"phase {phase}", legend=True)
    draw(3, buses["unbalance_percent", "max"], "#b03060", "unbalance")
    mark(figure, stored.scenario["limits"]["max_unbalance_percent"], "limit", panel=3)
    titles = "Voltage (pu)", f"{table[:-1].capitalize()} (%)", "Unbalance (%)"
    for panel, title in enumerate(titles, start=1):
        figure.axis("y", panel, title, hoverformat=".4~g")
    return figure
