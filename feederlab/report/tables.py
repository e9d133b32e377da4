"""The report's tables, as text."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from feederlab.core.types import Json
from feederlab.results.catalogue.columns import LIMIT_NAMES
from feederlab.results.catalogue.entries import Indicator
from feederlab.results.stored import CaseResults, Results
from feederlab.results.topology import NO_CABLE, Topology
from feederlab.results.verdicts.checks import CHECKS
from feederlab.results.verdicts.verdict import duration, local, verdict

WORST, MOST_ROWS = 5, 40
TITLES = {
    "low": "Lowest voltages",
    "high": "Highest voltages",
    "rise": "Highest voltage rises",
    "drop": "Highest voltage drops",
    "generation_rise": "Highest rises by generation alone",
    "unbalance": "Highest unbalance",
    "line": "Most loaded lines",
    "trafo": "Transformers",
    "trafo3w": "Three-winding transformers",
}
FORMS = {
    "vm_pu": ("Voltage, pu", "{:.3f}"),
    "loading_percent": ("Loading, %", "{:.1f}"),
    "unbalance_percent": ("Unbalance, %", "{:.2f}"),
}
GROUP_COLUMNS = {
    "homes": ("Homes", "{:.0f}"),
    "energy_cost_eur": ("Bill, EUR", "{:z,.2f}"),
    "net_cost_eur": ("Net cost, EUR", "{:z,.2f}"),
    "import_kwh": ("Import, kWh", "{:z,.0f}"),
    "export_kwh": ("Export, kWh", "{:z,.0f}"),
    "self_consumption": ("Self-consumption", "{:.0%}"),
}
FIRST_OF_REMEDIES = ("outside_limits_hours", "investment_eur", "net_cost_eur")


class ReportTable(NamedTuple):
    """The cells at the `broken` places, each a row and a column, are beyond a limit."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    broken: frozenset[tuple[int, int]] = frozenset()


def cell(form: str, value: Any) -> str:
    return "-" if pd.isna(value) else form.format(value).replace("%", " %")


def worst_elements(case: CaseResults, topology: Topology) -> Iterator[ReportTable]:
    for check, title in ((name, title) for name, title in TITLES.items() if name in case.checks):
        _, element, column, _, _ = CHECKS[check]
        heading, form = FORMS.get(column, ("Change, pu", "{:.3f}"))
        worst = case.worst(check).head(WORST)
        rows = [
            [
                topology.label(element, index),
                form.format(row[column]),
                form.format(row["limit"]),
                local(case, row["time"]),
                duration(row["hours_beyond"]) if row["hours_beyond"] else "-",
            ]
            for index, row in worst.iterrows()
        ]
        broken = {(place, 1) for place, hours in enumerate(worst["hours_beyond"]) if hours}
        if rows:
            yield ReportTable(
                title, ["", heading, "Limit", "When", "Beyond"], rows, frozenset(broken)
            )


def outgoing_cables(case: CaseResults, topology: Topology) -> ReportTable:
    """The most loaded first."""
    tree, lines = topology.tree, topology.lines
    columns = {
        "Homes": case.homes["bus"].map(tree["cable"]).value_counts(),
        "Furthest bus, m": tree["distance_m"].groupby(tree["cable"]).max(),
        "Highest loading, %": case.worst("line")["loading_percent"].groupby(lines["cable"]).max(),
        "Lowest voltage, pu": case.worst("low")["vm_pu"].groupby(tree["cable"]).min(),
        "Highest voltage, pu": case.worst("high")["vm_pu"].groupby(tree["cable"]).max(),
    }
    table = pd.DataFrame(columns).drop(NO_CABLE, errors="ignore").fillna({"Homes": 0})
    title = "Outgoing cables" + (f", {MOST_ROWS} of {len(table)}" if len(table) > MOST_ROWS else "")
    table = table.sort_values("Highest loading, %", ascending=False).head(MOST_ROWS)
    exceeded = [
        (case.worst(check)["hours_beyond"] > 0).groupby(cables["cable"]).any()
        for check, cables in (("line", lines), ("low", tree), ("high", tree))
    ]
    forms, rows, broken = ("{:.0f}", "{:.0f}", "{:.1f}", "{:.3f}", "{:.3f}"), [], set()
    for place, (cable, *values) in enumerate(table.itertuples()):
        rows.append([topology.label("line", int(cable)), *map(cell, forms, values)])
        beyond = (own.get(cable, False) for own in exceeded)
        broken |= {(place, column) for column, is_so in enumerate(beyond, start=3) if is_so}
    return ReportTable(title, ["Begins with", *columns], rows, frozenset(broken))


def groups(case: CaseResults) -> ReportTable:
    table = case.groups.head(MOST_ROWS)
    shown = {key: look for key, look in GROUP_COLUMNS.items() if key in table}
    for key, own in case.catalogue.indicators.items():
        if own.by_group and key in table and case.summary.get(own.needs, True):
            shown[key] = own.heading(own.by_group[0]), f"{{:z.{own.by_group[1]}f}}"
    rows = [
        [name, *(cell(form, row[key]) for key, (_, form) in shown.items())]
        for name, row in table.iterrows()
    ]
    count = len(case.groups)
    title = "Means of a home" + (f", in {MOST_ROWS} of {count} groups" if count > MOST_ROWS else "")
    return ReportTable(title, ["Group", *(heading for heading, _ in shown.values())], rows)


def side_effect(indicator: Indicator) -> tuple[str, str]:
    """Its heading and its format in a table of remedies."""
    return indicator.heading(indicator.side_effect), f"{{:z,.{indicator.digits}f}}"


def remedies(results: Results) -> ReportTable | None:
    """What each case achieves and takes, if any has a remedy and they have a network."""
    indicators = results.indicators
    keys = [*FIRST_OF_REMEDIES, *(key for key, own in indicators.items() if own.side_effect)]
    looks = {key: side_effect(indicators[key]) for key in keys}
    looks["net_cost_eur"] = looks["net_cost_eur"][0], "{:+z,.0f}"  # against the first case
    table = results.summary.reindex(columns=list(looks))
    if len(table) < 2 or not table["investment_eur"].any():
        return None
    if not all(case.topology and case.summary["complete"] for case in results.cases.values()):
        return None
    table["net_cost_eur"] -= table["net_cost_eur"].iloc[0]
    shown = {key: look for key, look in looks.items() if table[key].fillna(0).any()}
    rows, broken = [], set()
    for place, (name, case) in enumerate(results.cases.items()):
        holds, summary = verdict(case).holds, case.summary
        tightest = "-"
        if case.topology and "binding_limit" in summary:
            tightest = (
                f"{summary['max_limit_use_percent']:.0f} % of {binding(summary, case.topology)}"
            )
        cells = (cell(form, table.at[name, key]) for key, (_, form) in shown.items())
        rows.append([name, {"yes": "✓ yes", "no": "✗ no"}.get(holds, "?"), tightest, *cells])
        broken |= {(place, 1)} if holds == "no" else set()
    headings = ["Case", "Holds", "Tightest limit", *(heading for heading, _ in shown.values())]
    return ReportTable("", headings, rows, frozenset(broken))


def binding(summary: Json, topology: Topology) -> str:
    kind = summary["binding_limit"]
    element = topology.limited(kind, summary["binding_element"])
    return f"{LIMIT_NAMES[kind].removeprefix('line ').removeprefix('transformer ')}, {element}"


def events(cases: list[CaseResults]) -> ReportTable:
    rows = []
    for case in (case for case in cases if case.summary["events"]):
        for kind, own in case.table("events").groupby("kind", sort=False):
            first = own.iloc[0]
            when, what = local(case, first["time"]), f"{first['source']}: {first['detail']}"
            rows.append([case.name, kind, f"{len(own):,}", when, what])
    return ReportTable(
        "", ["Case", "Kind", "Count", "First on", "The first of them"], rows[: 5 * MOST_ROWS]
    )


def assumptions(cases: list[CaseResults]) -> tuple[ReportTable, ReportTable]:
    """The settings in which the cases differ, and those that they share."""
    own = {case.name: dict(_flat(case.scenario)) for case in cases}
    differing, shared = [], []
    for key in dict.fromkeys(key for settings in own.values() for key in settings):
        values = [settings.get(key, "-") for settings in own.values()]
        if len(set(values)) > 1:
            differing.append([key, *values])
        else:
            shared.append([key, values[0]])
    return ReportTable("", ["Setting", *own], differing[:200]), ReportTable(
        "", ["Setting", "Value"], shared[:400]
    )


def _flat(table: Json, path: tuple[str, ...] = ()) -> Iterator[tuple[str, str]]:
    """A row for each key of a section, and for each device of a group."""
    for key, value in table.items():
        here = (*path, key)
        if here[0] == "cases":
            continue
        if key == "rows" and len(here) == 3:
            yield ".".join(here), f"{len(value)} homes, listed in homes.csv"
        elif isinstance(value, dict) and len(here) < (3 if here[0] == "homes" else 2):
            yield from _flat(value, here)
        else:
            yield ".".join(here), _inline(value).strip("{} ")[:400]


def _inline(value: Any) -> str:
    if not isinstance(value, dict):
        return str(value).lower() if isinstance(value, bool) else str(value)
    if value.keys() == {"min", "max"}:
        return f"{value['min']} to {value['max']}"
    return "{" + ", ".join(f"{key} {_inline(inner)}" for key, inner in value.items()) + "}"
