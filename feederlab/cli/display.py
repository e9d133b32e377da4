"""Progress and results in the terminal."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import Progress, TaskID, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from feederlab.core.notes import as_texts
from feederlab.report.portfolio import station_cells
from feederlab.report.sweep import overview, shown, verdicts
from feederlab.report.year import at_a_glance, headlines
from feederlab.results.comparison import caveats, comparison
from feederlab.results.questions.calibration import CalibrationResults
from feederlab.results.questions.connecting import RequestResults, RoomResults
from feederlab.results.questions.hosting import HostingResults
from feederlab.results.questions.portfolio import PortfolioResults
from feederlab.results.questions.reinforcement import ReinforcementResults
from feederlab.results.questions.sweep import SweepResults
from feederlab.results.questions.year import YearResults
from feederlab.results.storage import files
from feederlab.results.stored import Results
from feederlab.results.verdicts.remarks import Remarks
from feederlab.results.verdicts.verdict import verdict
from feederlab.scenario.case import Case

IN_THE_TERMINAL = ("peak_import_kw", "load_losses_kwh", "net_cost_eur")
MOST_STATIONS = 15


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    columns = *Progress.get_default_columns(), TimeElapsedColumn()
    bars = Progress(*columns, console=Console(stderr=True), refresh_per_second=4)
    tasks: dict[str, TaskID] = {}

    def show(case: str, done: int, total: int) -> None:
        if case not in tasks:
            bars.start()
            tasks[case] = bars.add_task(case, total=total)
        bars.update(tasks[case], completed=done)

    try:
        yield show
    finally:
        if tasks:
            bars.stop()


def show_results(results: Results) -> None:
    """The comparison, in as many tables as the terminal's width calls for."""
    console = Console(markup=False, highlight=False)
    rows, names = comparison(results), list(results.cases)
    labels = [f"{row.label}, {row.shown_unit}".rstrip(", ") for row, _ in rows]
    fitting = max(1, (console.width - max(map(len, labels)) - 2) // 19)
    for start in range(0, len(names), fitting):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0)
        table.add_column(results.name, no_wrap=True)
        for name in names[start : start + fitting]:
            table.add_column(name, justify="right", min_width=9, overflow="fold")
            table.add_column(style="dim", justify="right")
        for label, (_, cells) in zip(labels, rows, strict=True):
            table.add_row(
                label, *(Text(t) for cell in cells[start : start + fitting] for t in cell)
            )
        console.print()
        console.print(table)
    console.print()
    for name, case in results.cases.items():
        if case.topology:
            found = verdict(case)
            first = found.findings[:1] if found.holds == "no" else []
            title = f"{name}{' (outdated)' * (name in results.outdated)}:"
            console.print(" ".join([title, found.headline, *first]), soft_wrap=True)
    doubts, notes = results.remarks
    for line in (*doubts, *caveats(results), *notes, f"Report: {results.folder / files.REPORT}"):
        console.print(line, soft_wrap=True)


def show_notes(cases: Sequence[Case]) -> None:
    """The doubts and notes on the inputs of cases that have not run."""
    console = Console(markup=False, highlight=False, soft_wrap=True)
    doubts, notes = Remarks.of({case.name: as_texts(case.notes) for case in cases})
    for line in (*doubts, *notes):
        console.print(line)


def _show(lines: Iterable[str], remarks: Remarks, folder: Path, **written: str) -> None:
    """The findings, the doubts, the notes, and then the files by what they are."""
    console = Console(markup=False, highlight=False, soft_wrap=True)
    paths = (
        f"{what}: {folder / name}" for what, name in (written | {"Report": files.REPORT}).items()
    )
    for line in ("", *lines, *remarks.doubts, *remarks.notes, *paths):
        console.print(line)


def show_hosting(results: HostingResults) -> None:
    lines = [*(f"{name}: {results.finding(name)}" for name in results.summary.index), ""]
    if results.years:
        lines += [
            "Probability of a broken limit:",
            results.failure_by_year.to_string(float_format="{:.0%}".format),
            "",
        ]
    lines += [results.baseline, *results.headlines] if results.headlines else []
    lines += ["Not all searches have ended."] * (not results.complete)
    _show(lines, results.remarks, results.folder)


def show_room(results: RoomResults) -> None:
    lines = (f"{name}: {results.finding(name)}" for name in results.order)
    _show(lines, results.remarks, results.folder, Table=files.ROOM_TABLE)


def show_requests(results: RequestResults) -> None:
    lines = []
    for row, own in results.table.iterrows():
        beside = f" {results.by_design(row)}" if "design_answer" in own else ""
        lines.append(f"{own['case']}, {results.asked(row)}: {results.finding(row)}{beside}")
    lines += [f"{name}: {results.broken(name)}" for name in results.order if results.broken(name)]
    _show(lines, results.remarks, results.folder, Table=files.REQUEST_TABLE)


def show_calibration(results: CalibrationResults) -> None:
    written = {"Scenario": files.CALIBRATED} if results.scenario.exists() else {}
    _show(results.findings, results.remarks, results.folder, **written)


def show_plans(results: ReinforcementResults) -> None:
    lines = []
    for name in results.order:
        lines.append(f"{name}: {results.finding(name)}")
        for row in results.table[results.table["case"] == name].itertuples():
            lines.append(
                f"  {row.year}  {row.measure}, {row.element}: {row.detail}; "
                f"{row.investment_eur:,.0f} EUR"
            )
        lines += [f"  {line}" for line in results.comparisons(name)]
    written = {"Scenario": files.REINFORCED} if (results.folder / files.REINFORCED).exists() else {}
    _show(lines, results.remarks, results.folder, Table=files.PLAN, **written)


def show_portfolio(results: PortfolioResults) -> None:
    table, lines = results.table, []
    is_shown = (table.index < MOST_STATIONS) | table["method"].isna()
    for place, row in table[is_shown].head(2 * MOST_STATIONS).iterrows():
        own = station_cells(row)
        parts = [
            f"holds: {own['holds']}",
            f"{own['limit']}, {own['use']} % used" * bool(own["use"]),
        ]
        parts += [f"fails in {own['year']}" * bool(own["year"]), own["measures"], own["error"]]
        name = " of ".join(filter(None, (own["station"], own["grid"])))
        lines.append(f"{place + 1}. {name}: {'; '.join(filter(None, parts))}")
    _show(
        [*lines, "", *results.findings],
        results.remarks,
        results.folder,
        Table=files.PORTFOLIO_TABLE,
    )


def _grid_of(title: str, headings: list[str], rows: Iterable[list[str]], left: int = 1) -> Table:
    table = Table(title=Text(title), title_justify="left", box=box.SIMPLE_HEAD, show_edge=False)
    for place, heading in enumerate(headings):
        table.add_column(
            Text(heading), justify="left" if place < left else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(Text, row))
    return table


def show_sweep(results: SweepResults) -> None:
    console = Console(markup=False, highlight=False)
    for about in shown(results):
        if about.name in IN_THE_TERMINAL:
            title, headings, rows, _ = overview(results, about)
            console.print()
            console.print(_grid_of(title, headings, rows, headings.index("Seeds")))
    console.print("\n± is a 95 % confidence interval. * marks a paired difference beyond it.")
    if (held := verdicts(results)).rows:
        console.print()
        console.print(_grid_of(held.title, held.headings, held.rows, held.headings.index("Yes")))
    doubts, notes = results.remarks
    lines = ["", *doubts, *results.caveats, *notes, f"Table: {results.folder / files.COMPARISON}"]
    for line in (*lines, f"Report: {results.folder / files.REPORT}"):
        console.print(line, soft_wrap=True)


def show_year(results: YearResults) -> None:
    title, headings, rows, _ = at_a_glance(results)
    Console(markup=False, highlight=False).print("", _grid_of(title, headings, rows))
    lines = [f"{name}: {line}" for name, line in headlines(results).items()]
    _show([*lines, *results.caveats], results.remarks, results.folder, Table=files.YEAR_TABLE)


RANKED = {
    "broken_hours": ("Broken,\nh", ".1f"),
    "peak_ratio": ("Peak", ".2f"),
    "losses_ratio": ("Load\nlosses", ".2f"),
    "limit_use_percent": ("Limit\nuse, %", ".0f"),
    "extra_eur_per_home_day": ("EUR a home\nand day", "+.2f"),
}


def show_ranking(table: pd.DataFrame) -> None:
    console = Console(markup=False, highlight=False)
    headings = ["Rank", "Method", "Runs\nbroken", *(heading for heading, _ in RANKED.values())]
    titles = "Users may decline", "Overriding users, with binding requests"
    for overrides, methods in table.groupby("overrides_users"):
        rows = (
            [f"{row['rank']}{'' if row['sound'] else '!'}", name, str(row["broken_runs"])]
            + [f"{row[k]:{f}}±{row[f'{k}_ci']:{f.lstrip('+')}}" for k, (_, f) in RANKED.items()]
            for name, row in methods.iterrows()
        )
        ranking = _grid_of(titles[bool(overrides)], headings, rows, 2)
        ranking.padding = (0, 1, 0, 0)  # So that a method has one line in 80 columns.
        console.print()
        console.print(ranking)
    among = table[table["overrides_users"] == (is_apart := table.at["yours", "overrides_users"])]
    place = f"Yours is number {table.at['yours', 'rank']} of {len(among)}"
    lines = ["", place + " that override users" * bool(is_apart) + "."]
    lines += ["Figures are means of a run against rules, with 95 % intervals over the seeds."]
    lines += ["! leaves demand unmet in some run, or has no power flow."] * (
        not table["sound"].all()
    )
    lines += Results(table.attrs["folder"]).remarks.doubts
    for line in (*lines, f"Table: {table.attrs['folder'] / files.RANKING}"):
        console.print(line, soft_wrap=True)
