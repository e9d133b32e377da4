"""What the homes pay, and what one of them does in a day."""

import zlib
from datetime import date

import numpy as np
import pandas as pd

from feederlab.core.errors import InputError, suggest
from feederlab.core.types import Json
from feederlab.report.figures.chart import Chart
from feederlab.report.figures.style import blank, clock_ms, look_of, recorded, stacked, text
from feederlab.results.catalogue.entries import Column
from feederlab.results.stored import CaseResults, Results

# For a column that names no colour: Paul Tol's light ones, which are none of the cases'.
COLOURS = ("#77AADD", "#EE8866", "#EEDD88", "#FFAABB", "#99DDFF", "#44BB99", "#BBCC33", "#AAAA00")
SIGNS = {"consumer": 1, "generator": -1}
STORED, PRICE = "kWh", "EUR/kWh"
MOST_GROUPS = 30


def group_costs(results: Results) -> Chart:
    figure = blank({"type": "category"}, "Net cost of a home (EUR)")
    labels: dict[tuple[str, str], None] = {}
    for case, look in recorded(results):
        groups = case.totals["net_cost_eur"].groupby(case.labels.to_numpy(), sort=False).mean()
        if len(groups) > MOST_GROUPS:
            figure.axis("x", title=f"The first {MOST_GROUPS} of {len(groups)} groups")
        costs = groups.iloc[:MOST_GROUPS]
        labels |= dict.fromkeys(zip(case.homes["group"], case.labels, strict=True))
        figure.add(
            "bar",
            x=list(map(text, costs.index)),
            y=costs.tolist(),
            name=case.name,
            marker={"color": look["line"]["color"]},
        )
    order = list(dict.fromkeys(group for group, _ in labels))
    beside = sorted(labels, key=lambda own: (order.index(own[0]), own[1]))[: 2 * MOST_GROUPS]
    drawn = {label for trace in figure.data for label in trace["x"]}
    return figure.axis("x", categoryarray=[own for _, x in beside if (own := text(x)) in drawn])


def peak_day(case: CaseResults) -> date:
    """The local day of the highest import."""
    feeder = case.table("feeder", ["time", "p_kw"])
    time = feeder.at[feeder["p_kw"].fillna(np.inf).idxmax(), "time"]
    day: date = time.tz_convert(case.summary["timezone"]).date()
    return day


def home_day(results: Results, case: str, home: str, day: date | str | None = None) -> Chart:
    """`home` is an id or a name. The day is that of the case's import peak, unless given."""
    stored = results[case]
    ids = dict(zip(stored.homes["name"], stored.homes.index, strict=True))
    if (home := ids.get(home, home)) not in stored.homes.index:
        raise InputError.of(
            str(stored.folder), f"no home {home!r}. {suggest(home, list(ids)[:30])}"
        )
    series = stored.day("homes", day or peak_day(stored))
    return draw_day(results, stored, series[series["home"] == home])


def _look(column: Column) -> tuple[str, str]:
    """Its label and its colour. By default a device's power and its level share both."""
    words = column.name.rsplit("_", 1)[0] if column.unit else column.name
    label = text(column.label or words.replace("_", " "))
    return label, column.colour or COLOURS[zlib.crc32(label.encode()) % len(COLOURS)]


def _panels(columns: list[Column]) -> dict[str, list[Column]]:
    """The lines below the power, by the title of their unit: stores first, and prices last."""
    by_unit: dict[str, list[Column]] = {STORED: []}
    for column in sorted(columns, key=lambda column: column.unit == PRICE):
        if not column.meter and (column.label or column.substeps == "last"):
            by_unit.setdefault(column.unit, []).append(column)
    panels = {}
    for unit, own in by_unit.items():
        if own:
            alone = _look(own[0])[0].capitalize() if len(own) == 1 else ""
            title = {STORED: "Stored", PRICE: "Price"}.get(unit, alone)
            panels[f"{title}<br>({text(unit)})" if unit else title] = own
    return panels


def draw_day(results: Results, case: CaseResults, series: pd.DataFrame) -> Chart:
    columns = case.catalogue.tables["homes"]
    numbers = series.iloc[:, 2:]
    varying = numbers.columns[(np.abs(numbers.to_numpy(float)) > 1e-6).any(axis=0)]
    used = [column for name, column in columns.items() if name in varying]
    panels = _panels(used)
    # The time that has passed, since a clock change would lay one hour over another.
    shown, step_ms = clock_ms(case, series["time"]), 3.6e6 * case.hours
    starts = shown[0] + step_ms * np.arange(len(shown))
    time_axis: Json = {}
    if not np.allclose(starts, shown, rtol=0, atol=1):
        ticks = shown % (3 * 3.6e6) == 0
        labels = pd.to_datetime(shown[ticks], unit="ms").strftime("%H:%M")
        time_axis = {"tickvals": starts[ticks], "ticktext": labels.tolist()}
    figure = stacked([2.4] + [1] * len(panels), 330 + 120 * len(panels), **time_axis)
    figure.axis("y", title="Power (kW)", hoverformat=".3~g")

    for side, sign in SIGNS.items():
        for column in (column for column in used if column.meter == side):
            (name, colour), power_kw = (
                _look(column),
                sign * series[column.name].to_numpy(np.float32),
            )
            bar: Json = {
                "marker": {"color": colour, "line": {"width": 0}},
                "width": step_ms,
                "offset": 0,
            }
            figure.add("bar", x=starts, y=power_kw, name=name, legendgroup=name, **bar)
    bars = {_look(column)[0] for column in columns.values() if column.meter}
    edges = np.append(starts, starts[-1] + step_ms)

    def steps(column: str) -> np.ndarray:
        return np.pad(series[column].to_numpy(np.float32), (0, 1), "edge")

    net = look_of(results, case.name) | {"shape": "hv", "width": 2}
    figure.add(x=edges, y=steps("p_kw"), name=f"net, {case.name}", line=net, mode="lines")
    for panel, (title, own) in enumerate(panels.items(), start=2):
        for column in own:
            (name, colour), price = _look(column), column.unit == PRICE
            figure.add(
                x=edges if price else edges[1:],
                y=steps(column.name) if price else steps(column.name)[:-1],
                name=name,
                legendgroup=name,
                showlegend=name not in bars,
                line={"color": colour, "shape": "hv" if price else "linear"},
                mode="lines",
                panel=panel,
            )
        rangemode = "normal" if "°C" in title else "tozero"
        figure.axis("y", panel, title, rangemode=rangemode, hoverformat=".3~g")
    return figure.set(barmode="relative", legend={"traceorder": "normal"})
