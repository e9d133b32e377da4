"""The HTML report and the tables of hosting searches."""

from pathlib import Path

from feederlab.core.errors import InputError
from feederlab.report import figures
from feederlab.report.page import embedded, render
from feederlab.report.tables import REMEDY_COLUMNS, ReportTable, cell
from feederlab.results.questions.hosting import NOUNS, HostingResults
from feederlab.results.storage import files

SHOWN = (
    "investment_eur",
    "dimmed_hours_per_home",
    "curtailed_kwh",
    "unmet_heat_kwh",
    "ev_missed_kwh",
)


def write_hosting_report(results: HostingResults) -> Path:
    """Write summary.csv and report.html from what is stored. Returns the report's path."""
    if results.searches.empty:
        raise InputError.of(str(results.folder), "no search has ended yet. Run it with --resume.")
    gains = results.gains.add_prefix("gain_")
    files.write_csv(results.folder / files.COMPARISON, results.summary.join(gains).reset_index())
    if results.years:
        files.write_csv(results.folder / files.YEARS, results.failure_by_year.reset_index())
        drawn = {"years": figures.failure_by_year(results)}
    else:
        drawn = {
            "capacity": figures.hosting_capacity(results),
            "simultaneity": figures.simultaneity(results),
        }
    cases = results.record["cases"]
    return render(
        "hosting.html",
        results,
        noun=NOUNS.get(results.device or ""),
        record=results.record,
        first=next(iter(cases.values())),
        drawn={name: embedded(figure) for name, figure in drawn.items() if figure.data},
        overview=_overview(results),
        by_year=results.years and _by_year(results),
    )


def _overview(results: HostingResults) -> ReportTable:
    table, gains, rows = results.summary, results.gains, []
    shown = {key: REMEDY_COLUMNS[key] for key in SHOWN if key in table and table[key].any()}
    for name, row in table.iterrows():
        gain = "-"
        if name in gains.index:
            gain = f"{'≥ ' * bool(gains.at[name, 'at_least'])}{gains.at[name, 'median']:+}"
        low, median, high = (results.shown(row[key]) for key in ("low", "median", "high"))
        sides = (cell(form, row[key]) for key, (_, form) in shown.items())
        rows.append([name, median, low if low == high else f"{low} to {high}", gain, *sides])
    first, gained = (
        ("Fails in", "Years bought") if results.years else ("More", f"Against {results.base}")
    )
    return ReportTable(
        "", ["Case", first, "5 to 95 %", gained, *(title for title, _ in shown.values())], rows
    )


def _by_year(results: HostingResults) -> ReportTable:
    table = results.failure_by_year
    rows = [
        [str(year), *(cell("{:.0%}", share) for share in shares)]
        for year, *shares in table.itertuples()
    ]
    return ReportTable("", ["Year", *table], rows)
