"""The report and the tables of a portfolio, with a page for each station."""

import tomllib
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

from feederlab.core.safe_writing import write
from feederlab.core.types import Json
from feederlab.report.assumptions import of_the_grid, of_the_limits
from feederlab.report.figures.portfolio import budget_by_year, station_map, stations_by_use
from feederlab.report.page import embedded, plotly_js, render
from feederlab.report.reinforcement import measures_table, write_reinforcement_report
from feederlab.report.tables import ReportTable
from feederlab.results.questions.connecting import named
from feederlab.results.questions.portfolio import SCREEN, PortfolioResults, finding, read_station
from feederlab.results.questions.reinforcement import BEST
from feederlab.results.storage import files
from feederlab.results.storage.records import reading
from feederlab.results.topology import Topology
from feederlab.results.verdicts.remarks import Remarks


def write_portfolio_report(results: PortfolioResults) -> Path:
    """Write the tables, the stations' pages and report.html. Returns the report's path."""
    folder, table = results.folder, results.table
    files.write_csv(folder / files.PORTFOLIO_TABLE, table)
    if results.has_plans:
        files.write_csv(folder / files.PLAN, results.measures.drop(columns="is_control"))
        files.write_csv(folder / files.BUDGET, results.budget.reset_index())
    write(folder / files.PLOTLY, plotly_js())
    for entry in results.record["stations"]:
        if place := results.place(entry):
            _write_station(results, entry, place)
    has_budget = results.has_plans and len(results.budget)
    return render(
        "portfolio.html",
        results,
        record=results.record,
        about=results.record,
        rows=[station_cells(row) for _, row in table.iterrows()],
        uses=table["max_limit_use_percent"].notna().any() and embedded(stations_by_use(results)),
        budget=has_budget and _budget(results.budget),
        budget_figure=has_budget and len(results.budget) > 1 and embedded(budget_by_year(results)),
    )


def station_cells(row: pd.Series) -> Json:
    """A station's row, as text."""

    def shown(key: str, form: str = "{}") -> str:
        return "" if pd.isna(row.get(key)) else form.format(row[key])

    bound = "at\u00a0most\u00a0" * (row["method"] == SCREEN)
    has_no_plan = shown("plan_holds") == "no"
    return {key: shown(key) for key in ("grid", "station", "holds", "page", "error")} | {
        "use": shown("max_limit_use_percent", bound + "{:.0f}"),
        "limit": named(row) if shown("limit") else "",
        "year": shown("fails_in_year"),
        "has_doubts": bool(shown("doubts")),
        "measures": shown("measures")
        + (", which does not last" if shown("measures") else "none found") * has_no_plan,
        "investment": shown("investment_eur", "{:,.0f}"),
    }


def _budget(budget: pd.DataFrame) -> ReportTable:
    columns = ["copper_eur", "control_eur", "investment_eur"]
    rows = [
        [str(year), f"{row['stations']:.0f}", *(f"{eur:,.0f}" for eur in row[columns])]
        for year, row in budget.iterrows()
    ]
    rows.append(["All", "", *(f"{eur:,.0f}" for eur in budget[columns].sum())])
    return ReportTable("", ["Year", "Stations", "Copper, EUR", "Control, EUR", "All, EUR"], rows)


def _write_station(results: PortfolioResults, entry: Json, place: Path) -> None:
    station = read_station(place)
    values: Json = {"entry": entry, "station": station, "finding": finding(station, results.years)}
    if is_judged := "method" in station:
        with reading(path := results.folder / entry["network"]):
            topology = Topology.from_json(path.read_text(encoding="utf-8"))
        scenario = tomllib.loads(station["scenario"])
        scenario["grid"]["source"] = entry["grid"]
        values["assumptions"] = [
            *of_the_grid(station, scenario, topology),
            of_the_limits(scenario["limits"]),
        ]
        values["map"], values["is_schematic"] = (
            embedded(station_map(station, topology)),
            topology.coordinates is None,
        )
        notes = [*filter(None, [scenario["description"]]), *station["notes"]]
        values["remarks"] = Remarks.of({"": station | {"notes": notes}})
    if plans := results.plans(entry):
        write_reinforcement_report(plans, f"../../../{files.PLOTLY}")
        best = plans.of(case := plans.order[0])["plans"][BEST]
        values["plan"] = plans.finding(case)
        values["measures"] = best and measures_table("", best, bool(results.years))
    page: Any = SimpleNamespace(folder=place, order=[])
    about = station if is_judged else results.record
    render(
        "station.html", page, is_judged, f"../../{files.PLOTLY}" * is_judged, about=about, **values
    )
