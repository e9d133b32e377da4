"""The HTML report and the tables of a sweep."""

from pathlib import Path

from feederlab.core.errors import InputError
from feederlab.report.figures.sweep import key_title, point_labels, sweep_means, title_of
from feederlab.report.page import embedded, render
from feederlab.report.tables import ReportTable
from feederlab.results.catalogue.columns import LIMIT_NAMES
from feederlab.results.catalogue.entries import Indicator
from feederlab.results.questions.sweep import HOLDS, SweepResults
from feederlab.results.storage import files

SHOWN = (
    "peak_import_kw",
    "peak_export_kw",
    "load_losses_kwh",
    "min_voltage_pu",
    "max_trafo_loading_percent",
    "outside_limits_hours",
    "net_cost_eur",
    "mean_rounds",
)
MOST_ROWS = 200


def write_sweep_report(results: SweepResults) -> Path:
    """Write summary.csv, runs.csv and report.html from what is stored."""
    if results.runs.empty:
        raise InputError.of(str(results.folder), "no run has ended yet. Run it with --resume.")
    files.write_csv(results.folder / files.COMPARISON, results.summary)
    files.write_csv(results.folder / files.RUNS, results.runs)
    sections = []
    for about in shown(results):
        drawn = (sweep_means(results, about.name, paired) for paired in (False, True))
        plots = [embedded(figure) for figure in drawn if figure.data]
        sections.append((title_of(results, about), plots, overview(results, about)))
    return render(
        "sweep.html",
        results,
        sections=sections,
        about=results.run(results.runs["folder"].iloc[0]).summary,
        verdicts=verdicts(results),
    )


def shown(results: SweepResults) -> list[Indicator]:
    """The main indicators and all unmet demand, unless they are nothing in every run, and every
    other one that the cases or the values move.
    """
    runs, found = results.runs, []
    for own in (own for own in results.indicators.values() if own.label and own.name in runs):
        values = (own.scale * runs[own.name].astype(float)).round(own.digits)
        is_moved = (values.fillna(0.0).groupby(runs["seed"]).nunique() > 1).any()
        is_main = (own.name in SHOWN or own.demand) and runs[own.name].any()
        found += [own] if is_main or (is_moved and own.name != "wall_s") else []
    return found


def verdicts(results: SweepResults) -> ReportTable:
    """If there is no room for all, those that do not hold come first."""
    table, title = results.verdicts, "Does the feeder hold? The number of seeds"
    if len(table) > MOST_ROWS:
        title += f" ({MOST_ROWS} of {len(table)} rows, the worst first)"
        table = table.sort_values(["no", "unknown"], ascending=False, kind="stable")[:MOST_ROWS]
    lines, broken = list[list[str]](), set()
    for label, row in zip(point_labels(results, table), table.to_dict("records"), strict=True):
        limit = LIMIT_NAMES.get(row["binding_limit"])
        nearest = f"{row['max_limit_use_percent']:.0f} % of the {limit}" if limit else "-"
        line = [label] * bool(results.keys) + [row["case"], *(str(row[h]) for h in HOLDS), nearest]
        broken |= {(len(lines), len(line) - 3), (len(lines), len(line) - 1)} if row["no"] else set()
        lines.append(line)
    headings = [key_title(results)] * bool(results.keys)
    headings += ["Case", "Yes", "No", "Unknown", "Most used limit"]
    return ReportTable(title, headings, lines, frozenset(broken))


def overview(results: SweepResults, about: Indicator) -> ReportTable:
    """A star marks a difference whose interval does not hold zero."""
    rows = results.summary[results.summary["indicator"] == about.name]
    lines, form, paired = [], f"z,.{about.digits}f", bool(rows["pairs"].any())

    def spread(mean: float, high: float, sign: str = "") -> str:
        shown = f"{about.scale * mean:{sign}{form}}" if mean == mean else "-"
        return f"{shown} ± {about.scale * (high - mean):{form}}" if high == high else shown

    for label, row in zip(point_labels(results, rows), rows.to_dict("records"), strict=True):
        clear = row["difference_ci_low"] > 0 or row["difference_ci_high"] < 0
        difference = spread(row["difference"], row["difference_ci_high"], "+") + " *" * clear
        own = [row["case"], str(row["n"]), spread(row["mean"], row["ci_high"])]
        lines.append([label] * bool(results.keys) + own + [difference] * paired)
    headings = [key_title(results)] * bool(results.keys)
    headings += ["Case", "Seeds", "Mean", *[f"Against {results.baseline}"] * paired]
    title = f"{title_of(results, about)}, {about.shown_unit}".rstrip(", ")
    more = f" (the first {MOST_ROWS} rows)" * (len(lines) > MOST_ROWS)
    return ReportTable(title + more, headings, lines[:MOST_ROWS])
