"""The HTML report and the tables of a year."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from feederlab.report.figures import burdens, days
from feederlab.report.page import MOST_DETAILED_CASES, embedded, render
from feederlab.report.tables import ReportTable
from feederlab.results.catalogue.by_name import ADOPTERS, ADOPTERS_GAIN, OTHERS
from feederlab.results.comparison import comparison, local_time
from feederlab.results.questions.sweep import interval
from feederlab.results.questions.year import YearResults
from feederlab.results.storage import files
from feederlab.results.verdicts.verdict import duration

DIMMING = {
    "dimming_interventions": "Dimming: interventions",
    "dimming_days": "Dimming: days",
    "dimming_hours": "Dimming: the feeder's time, h",
    "deferred_kwh": "Energy deferred, kWh",
}


def write_year_report(results: YearResults) -> Path:
    """Write year.csv, seeds.csv, periods.csv, who-pays.csv and report.html from what is stored."""
    for name, table in ((files.YEAR_TABLE, results.summary), (files.SEEDS, results.by_seed)):
        texts = {key: table[key].str.join(" | ") for key in ("doubts", "notes")}
        files.write_csv(results.folder / name, table.assign(**texts).reset_index())
    files.write_csv(results.folder / files.PERIODS, results.periods)
    files.write_csv(results.folder / files.WHO_PAYS, results.who_pays.reset_index())
    drawn = {
        "mean_day": days.mean_day(results),
        "parts": burdens.bill_parts(results),
        "changes": burdens.cost_changes(results),
        "days": days.year_days(results),
    }
    first = results.firsts[results.order[0]]
    on_a_network = results.summary["min_voltage_pu"].dropna().index[:MOST_DETAILED_CASES]
    return render(
        "year.html",
        results,
        about=first.summary,
        description=first.scenario["description"],
        headlines=headlines(results),
        overview=at_a_glance(results),
        rows=comparison(results),
        periods=_periods(results),
        drawn={name: embedded(figure) for name, figure in drawn.items() if figure.data},
        calendars={name: embedded(days.limit_calendar(results, name)) for name in on_a_network},
    )


def headlines(results: YearResults) -> dict[str, str]:
    """By case."""
    lines = {}
    for name, row in results.summary.iterrows():
        if row["holds"] == "no":
            hours = duration(max(row["outside_limits_hours"], row["broken_limits_hours"]))
            lines[name] = (
                f"The feeder does not hold: it is beyond a limit for about {hours} a year."
            )
        elif not (results.firsts[name].folder / files.GRID).exists():
            lines[name] = "There is no network to judge: a single bus."
        elif row["holds"] == "unknown":
            lines[name] = "No simulated day breaks a limit, but the year cannot be shown to hold."
        else:
            use = f"{row['max_limit_use_percent']:.0f} %"
            lines[name] = f"The feeder holds: its critical days use {use} of the nearest limit."
    return lines


def at_a_glance(results: YearResults) -> ReportTable:
    """The few figures that would go on a slide, with a column for each case."""
    return ReportTable("", ["In a year", *results.order], list(_main_rows(results)))


def _main_rows(results: YearResults) -> Iterator[list[str]]:
    worst, seeds = results.summary, results.by_seed

    def means(label: str, values: pd.Series, sign: str = "") -> Iterator[list[str]]:
        if values.fillna(0.0).any():
            found = interval(values.astype(float).groupby("case")).loc[results.order]
            spreads = zip(found["mean"], found["ci_high"] - found["mean"], strict=True)
            yield [label, *(_with_spread(*own, sign) for own in spreads)]

    for way in ("import", "export"):
        if (key := f"peak_{way}_time") in worst and worst[f"peak_{way}_kw"].max() >= 1:
            yield [f"{way.capitalize()} peak, kW", *worst[f"peak_{way}_kw"].map("{:,.0f}".format)]
            yield ["  on", *map(local_time, worst[key], worst["timezone"])]
    if "max_limit_use_percent" in worst:
        yield ["Use of the nearest limit, %", *worst["max_limit_use_percent"].map("{:.0f}".format)]
    for key in (key for key in DIMMING if key in seeds):
        yield from means(DIMMING[key], seeds[key])
    yield from means("Load losses, kWh", seeds["load_losses_kwh"])
    for name in (key.removeprefix(ADOPTERS) for key in seeds if key.startswith(ADOPTERS)):
        who = "another home" if name == OTHERS else f"an adopter of {name}"
        if name != OTHERS:
            yield from means(f"Adopters of {name}", seeds[ADOPTERS + name].fillna(0.0))
        yield from means(f"Gain of {who}, EUR", seeds[ADOPTERS_GAIN + name].round(2), "+")
    for key, label in (
        ("net_cost_eur", "All homes' cost"),
        ("grid_revenue_eur", "Operator's revenue"),
    ):
        yield from means(f"{label}, EUR", seeds[key])
        yield from means(
            "  change, EUR", seeds[key].sub(seeds[key][results.order[0]], level="seed"), "+"
        )


def _with_spread(mean: float, half: float, sign: str) -> str:
    if pd.isna(mean):
        return "-"
    digits = int(0 < abs(mean) < 0.95)  # so that a little does not look like none
    shown = f"{mean:{sign if mean else ''}z,.{digits}f}"
    return shown + (f" ± {half:,.0f}" if half >= 0.5 else "")


def _periods(results: YearResults) -> ReportTable:
    own = results.periods[results.periods["seed"] == results.seeds[0]]
    rows = [
        [
            f"{(day := pd.Timestamp(row.start)):%a} {day.day} {day:%b}",
            row.kind,
            *(
                f"{row.alike_days}",
                f"{row.weight:.1f}",
                f"{row.mean_c:.1f}",
                f"{row.sun_kwh_per_m2:.1f}",
            ),
        ]
        for row in own.itertuples()
    ]
    headings = ["Day", "Taken as", "Days like it", "Weight", "Mean air, °C", "Sun, kWh/m²"]
    return ReportTable("", headings, rows)
