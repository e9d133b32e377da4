"""The HTML report and the comparison table of a study."""

from collections.abc import Iterator
from datetime import date
from functools import cache
from importlib.resources import files as package_files
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, FileSystemLoader
from markupsafe import Markup

from feederlab.core.errors import InputError
from feederlab.core.safe_writing import EVERYONE, write
from feederlab.core.types import Json
from feederlab.report import tables
from feederlab.report.figures import burdens, days, negotiation, power, unbalance
from feederlab.report.figures.chart import Chart
from feederlab.report.figures.homes import draw_day, group_costs, peak_day
from feederlab.report.figures.network import feeder_map, voltage_profile
from feederlab.report.figures.style import Stored, look_of
from feederlab.results.comparison import caveats, comparison
from feederlab.results.storage import files
from feederlab.results.stored import CaseResults, Results
from feederlab.results.verdicts.verdict import verdict

MOST_HOMES, MOST_DETAILED_CASES = 6, 24
DETAILS_BYTES = (
    6_000_000  # with plotly's 5 MB and the figures of all cases, the page stays below 15
)
TEMPLATES = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)


class Detail(NamedTuple):
    """What the report shows of one case at a time. Figures are JSON."""

    network: list[str]
    worst: list[tables.ReportTable]
    cables: tables.ReportTable | None
    groups: tables.ReportTable
    days: dict[str, str]
    day: date


def write_report(results: Results) -> Path:
    """Write summary.csv and report.html from what is stored. Returns the report's path."""
    if not results.cases:
        raise InputError.of(str(results.folder), "no case has results yet. Run it with --resume.")
    for name, table in ((files.COMPARISON, results.summary), (files.WHO_PAYS, results.who_pays)):
        files.write_csv(results.folder / name, table.reset_index(), results.permissions)
    cases = list(results.cases.values())
    with_steps = [case for case in cases if case.summary["steps"]]
    verdicts = {case.name: verdict(case) for case in cases}
    return render(
        "report.html",
        results,
        first=cases[0],
        verdicts=verdicts,
        bases=list(dict.fromkeys(v.basis for v in verdicts.values() if v.basis)),
        remedies=tables.remedies(results),
        rows=comparison(results),
        caveats=caveats(results),
        notes=results.remarks.notes,
        drawn=_overviews(results) if with_steps else {},
        details=dict(_details(results, with_steps)),
        events=tables.events(cases),
        assumptions=tables.assumptions(cases),
    )


def render(
    template: str, results: Stored, has_plots: bool = True, plotly_at: str = "", **values: Any
) -> Path:
    """Many pages share one copy of plotly.js, which they find `plotly_at` a relative address."""
    page = TEMPLATES.get_template(template).render(
        results=results,
        colours={name: look_of(results, name)["color"] for name in results.order},
        plotly=has_plots and (plotly_at or plotly_js()),
        plotly_at=plotly_at,
        **values,
    )
    permissions = results.permissions if isinstance(results, Results) else EVERYONE
    write(results.folder / files.REPORT, page, permissions)
    return results.folder / files.REPORT


@cache
def plotly_js() -> str:
    """What `plotly.offline.get_plotlyjs` reads, whose import takes longer than a small report."""
    return Markup((package_files("plotly") / "package_data/plotly.min.js").read_text("utf-8"))


def embedded(figure: Chart) -> str:
    return Markup(figure.to_json())


def has_parts(summary: pd.DataFrame) -> bool:
    """Whether any case has a grid fee, without which a bill is not worth splitting."""
    return "bill_grid_fee_eur" in summary and bool((summary["bill_grid_fee_eur"] > 0).any())


def _overviews(results: Results) -> Json:
    networks = [case.topology for case in results.cases.values() if case.topology]
    drawn = {
        "power": power.feeder_power(results),
        "duration": power.duration_curve(results),
        "distribution": power.power_distribution(results),
        "mean_day": days.mean_day(results),
        "costs": group_costs(results),
        "changes": burdens.cost_changes(results),
        "curtailed": burdens.curtailment_by_distance(results),
        "dimmed": burdens.dimming_by_distance(results),
    }
    if has_parts(results.summary):
        drawn["parts"] = burdens.bill_parts(results)
    if networks:
        drawn["losses"] = power.cumulative_losses(results)
    if any(len(network.transformers) > 1 for network in networks):
        drawn["loading"] = power.transformer_loading(results)
    if results.summary["mean_rounds"].any():
        drawn["rounds"] = negotiation.rounds(results)
        drawn |= {kind: negotiation.residuals(results, kind) for kind in ("primal", "dual")}
    return {name: embedded(figure) for name, figure in drawn.items() if figure.data}


def _details(results: Results, cases: list[CaseResults]) -> Iterator[tuple[str, Detail]]:
    """As many cases as the page has room for. All show the same homes on the same day."""
    size, day = 0, peak_day(cases[0]) if cases else None
    for case in cases[:MOST_DETAILED_CASES]:
        network, worst, cables = [], [], None
        if (topology := case.topology) and case.summary["min_voltage_pu"] is not None:
            drawings: list[Any] = [feeder_map, voltage_profile, days.limit_calendar]
            drawings += [unbalance.phases] * case.summary["unbalanced"]
            network = [embedded(draw(results, case.name)) for draw in drawings]
            worst = list(tables.worst_elements(case, topology))
            cables = tables.outgoing_cables(case, topology)
        own_day = day if day and case.covers(day) else peak_day(case)
        series = case.day("homes", own_day, homes := _examples(case))
        home_days = {
            _title(case, home): embedded(draw_day(results, case, series[series["home"] == home]))
            for home in homes
        }
        if (size := size + sum(map(len, [*network, *home_days.values()]))) > DETAILS_BYTES:
            return
        yield case.name, Detail(network, worst, cables, tables.groups(case), home_days, own_day)


def _title(case: CaseResults, home: str) -> str:
    row = case.homes.loc[home]
    is_adopter = isinstance(adopted := row.get("adopters"), str) and adopted
    return f"{row['name']} ({adopted})" if is_adopter else str(row["name"])


def _examples(case: CaseResults) -> list[str]:
    """One home for each mix of devices and of what is adopted. The richest adopter comes first."""
    devices = {key for column in case.catalogue.tables["homes"].values() for key in column.devices}
    has = {key: case.homes.filter(regex=f"^{key}_").notna().any(axis=1) for key in devices}
    owned = pd.DataFrame(has, case.homes.index).assign(adopts=case.labels != case.homes["group"])
    adopted = case.homes.filter(["adopters"])
    kinds = owned.loc[owned.join(adopted).drop_duplicates().index]
    return list(kinds.sum(axis=1).sort_values(ascending=False, kind="stable").index[:MOST_HOMES])
