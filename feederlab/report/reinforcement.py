"""The report, the tables and the maps of plans."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from feederlab.core.types import Json
from feederlab.report.assumptions import by_case, of_the_grid, of_the_limits
from feederlab.report.figures.reinforcement import (
    PART_NAMES,
    plan_map,
    plan_titles,
    present_values,
    use_by_year,
)
from feederlab.report.page import embedded, render
from feederlab.report.tables import ReportTable
from feederlab.results.geojson import as_geojson
from feederlab.results.questions.reinforcement import BEST, ReinforcementResults, total, used
from feederlab.results.storage import files

EUR = "{:z,.0f}".format


def write_reinforcement_report(results: ReinforcementResults, plotly_at: str = "") -> Path:
    """Write the tables, each case's map.geojson and report.html. Returns the report's path."""
    folder = results.folder
    files.write_csv(folder / files.PLAN, results.table)
    files.write_csv(folder / files.MEASURES, results.measures)
    files.write_csv(folder / files.COMPARISON, results.summary.reset_index())
    for case in results.order:
        if len(results.topology(case).points):
            files.write_within(folder, f"{case}/{files.MAP}", _geojson(results, case))
    return render(
        "reinforcement.html",
        results,
        plotly_at=plotly_at,
        record=results.record,
        about=results.of(results.order[0]),
        details={case: _details(results, case) for case in results.order},
        assumptions=by_case({case: _assumptions(results, case) for case in results.order}),
    )


def _details(results: ReinforcementResults, case: str) -> Json:
    about = results.of(case)
    plans = {name: own for name, own in about["plans"].items() if own and own["measures"]}
    if not plans:
        return {}
    titles, is_staged = plan_titles(bool(about["years"])), bool(about["years"])
    return {
        "plans": [
            {
                "table": measures_table(titles[name], plan, is_staged),
                "lines": list(_confirmations(plan, is_staged)),
                "doubts": results.doubts(case, name) if name != BEST else [],
            }
            for name, plan in plans.items()
        ],
        "map": embedded(plan_map(results, case)),
        "is_schematic": results.topology(case).coordinates is None,
        "values": embedded(present_values(results, case)),
        "years": embedded(use_by_year(results, case)) if "use_by_year" in about else None,
    }


def measures_table(title: str, plan: Json, is_staged: bool) -> ReportTable:
    sums = {"investment_eur": "Investment, EUR", "present_value_eur": "Present value, EUR"}
    sums |= {part: f"of it {name.lower()}" for part, name in PART_NAMES.items()}
    rows = []
    for row in plan["measures"]:
        when = f"{row['year']}" + f" to {row['last_year']}" * bool(row["last_year"])
        measure = f"{when}: " * is_staged + row["measure"]
        rows.append([measure, row["element"], row["detail"], *(EUR(row[key]) for key in sums)])
    rows.append(["All", "", "", *(EUR(total(plan, key)) for key in sums)])
    return ReportTable(title, ["Measure", "Element", "What", *sums.values()], rows)


def _confirmations(plan: Json, is_staged: bool) -> Iterator[str]:
    for stage in plan["stages"]:
        which = f"The stage from {stage['year']}, in its last year" if is_staged else "Simulated"
        others = " With a tap changer, the default budgets give way to the band."
        yield f"{which}: {used(stage)}, in the {stage['period']}.{others * stage['other_limits']}"


def _geojson(results: ReinforcementResults, case: str) -> str:
    """The elements with the best plan's measures. A split is on the lines that it follows."""
    rows = (results.of(case)["plans"][BEST] or {}).get("measures", [])
    columns = {"measure": "; ".join, "detail": "; ".join, "year": "min"}
    tables = (
        pd.DataFrame(rows, columns=[*columns, table]).explode(table).groupby(table).agg(columns)
        for table in ("buses", "lines")
    )
    return as_geojson(results.topology(case), *tables)


def _assumptions(results: ReinforcementResults, case: str) -> Iterator[str]:
    about, scenario = results.of(case), results.scenario(case)
    yield from of_the_grid(about, scenario, results.topology(case))
    yield of_the_limits(scenario["limits"])
    costs, settings = scenario["costs"], scenario["reinforce"]
    yield (
        f"Present values are at {costs['rate_percent']:g} % over "
        f"{max(costs['horizon_years'], len(about['years']))} years, with renewals and the value "
        f"that is left at the end. Cables last {costs['cable_years']} years, transformers "
        f"{costs['transformer_years']} and control {costs['control_years']}. Losses cost "
        f"{costs['losses_eur_per_kwh']:g} and curtailed energy {costs['curtailed_eur_per_kwh']:g} "
        "EUR/kWh. Unless the study states them, all prices are round assumptions."
    )
    if days := about["typical_days"]:
        yield (
            f"A year's losses and curtailment are estimated from {len(days)} weighted days, for "
            "homes that do not adapt to the plan. They count beyond those without it."
        )
    if settings["forbid"]:
        yield f"Forbidden: {', '.join(settings['forbid'])}."
