"""The reports and the tables of rooms and requests."""

from collections.abc import Iterator
from pathlib import Path, PurePath

import pandas as pd

from feederlab.core.types import Json
from feederlab.report.assumptions import by_case, of_the_grid, of_the_limits
from feederlab.report.figures.room import room_by_distance, room_map
from feederlab.report.page import embedded, render
from feederlab.report.tables import ReportTable
from feederlab.results.catalogue.columns import LIMIT_NAMES
from feederlab.results.geojson import as_geojson
from feederlab.results.questions.connecting import (
    DESIGN,
    DIRECTIONS,
    PARTS,
    VERBS,
    RequestResults,
    RoomResults,
    named,
)
from feederlab.results.storage import files
from feederlab.results.topology import Topology

TIGHTEST = 10
DESIGN_CASES = {"import": "Load case", "export": "Feed-in case"}
KIND_NAMES = LIMIT_NAMES | {"low": "lowest voltage", "high": "highest voltage"}
Answers = RoomResults | RequestResults


def write_room_report(results: RoomResults) -> Path:
    """Write room.csv, each case's map.geojson and report.html. Returns the report's path."""
    files.write_csv(results.folder / files.ROOM_TABLE, results.table)
    details = {}
    for case, rows in results.table.groupby("case", sort=False):
        if len((topology := results.topology(case)).points):
            buses = rows.set_index("bus").drop(columns=["case", "name"])
            content = as_geojson(topology, buses, pd.DataFrame())
            files.write_within(results.folder, f"{case}/{files.MAP}", content)
        details[case] = {
            "map": embedded(room_map(results, case)),
            "distance": embedded(room_by_distance(results, case)),
            "is_schematic": topology.coordinates is None,
            "tightest": [_tightest(topology, rows, way) for way in DIRECTIONS],
            "peaks": _peaks(results, case),
        }
    return render("room.html", results, details=details, **_common(results))


def write_request_report(results: RequestResults) -> Path:
    """Write requests.csv and report.html, a page to print. Returns the report's path."""
    files.write_csv(results.folder / files.REQUEST_TABLE, results.table)
    numbers = results.table.groupby("case", sort=False).cumcount()
    requests = [
        {"rows": rows, "margins": _margins(results, rows)}
        for _, rows in results.table.groupby(numbers)
    ]
    hashes = {
        (f"{name} of {case}" if name == "scenario" else PurePath(name).name, digest): None
        for case, about in results.record["cases"].items()
        for name, digest in about["input_sha256"].items()
    }
    values: Json = _common(results) | {"requests": requests, "hashes": list(hashes)}
    return render("request.html", results, has_plots=False, **values)


def _common(results: Answers) -> Json:
    return {
        "record": results.record,
        "about": results.record["cases"][results.order[0]],
        "is_design": results.method == DESIGN,
        "assumptions": by_case({case: _assumptions(results, case) for case in results.order}),
    }


def _assumptions(results: Answers, case: str) -> Iterator[str]:
    about, scenario = results.record["cases"][case], results.scenario(case)
    yield from of_the_grid(about, scenario, results.topology(case))
    yield _design(scenario["design"])
    yield of_the_limits(scenario["limits"])
    if inverters := _inverters(scenario["inverters"]):
        yield f"All PV plants, and any that is requested, have {inverters}."


def _design(design: Json) -> str:
    def span(device: str) -> str:
        (_, high), (many, low) = design[device][0], design[device][-1]
        return f"{high:g} to {low:g} (at {many:g})"

    return (
        f"The load case has dwellings of {design['household_kw']:g} kW. Its factors fall from "
        f"{span('household')} for those, from {span('ev')} for chargers, and from "
        f"{span('heat_pump')} for heating. "
        "The feed-in case has PV at "
        f"{design['pv_fraction']:.0%} and households at {design['low_load_fraction']:.0%} of their "
        f"load. Batteries count at {design['battery_fraction']:.0%} in both."
    ).replace("%", " %")


def _inverters(table: Json) -> str:
    means = {
        f"a feed-in cap of {100 * table.get('feed_in_cap_fraction', 1):g} %": "feed_in_cap_fraction"
        in table,
        f"reactive power by {table['reactive']}": table["reactive"] != "none",
        "curtailment by voltage": table["curtail_by_voltage"],
    }
    return " and ".join(text for text, applies in means.items() if applies)


def _tightest(topology: Topology, rows: pd.DataFrame, way: str) -> ReportTable:
    beside = f"design_{way}_kw" in rows
    cells = [
        [
            topology.label("bus", row["bus"]),
            f"{row[f'{way}_kw']:g}",
            *([f"{row[f'design_{way}_kw']:g}"] if beside else []),
            named(row, f"{way}_"),
            row[f"{way}_moment"] or "-",
        ]
        for _, row in rows.nsmallest(TIGHTEST, f"{way}_kw").iterrows()
    ]
    headings = ["Connection", "Room, kW", *["By design, kW"] * beside, "Bound by", "When"]
    return ReportTable(f"The least room to {VERBS[way]}", headings, cells)


def _peaks(results: Answers, case: str) -> ReportTable:
    methods = results.record["cases"][case]["methods"]
    columns = {
        DESIGN_CASES[way] if method == DESIGN else f"Simulated peak of {way}": found["peaks"][way]
        for way in DIRECTIONS
        for method, found in methods.items()
    }
    rows = [
        [name[0].upper() + name[1:], *(f"{peak[part]:z,.0f}" for peak in columns.values())]
        for part, name in PARTS.items()
        if any(peak[part] for peak in columns.values())
    ]
    rows.append(["All", *(f"{sum(own[p] for p in PARTS):z,.0f}" for own in columns.values())])
    return ReportTable("", ["Drawn, kW", *columns], rows)


def _margins(results: RequestResults, rows: pd.DataFrame) -> ReportTable:
    """What is left of each kind of limit, with a pair of columns for each case."""
    margins = results.margins[results.margins["row"].isin(rows.index)]
    cells, broken = [], set()
    for place, (kind, own) in enumerate(margins.groupby("kind", sort=False)):
        left = 100 - own.set_index("row").reindex(rows.index)[["before_percent", "after_percent"]]
        values, worst = left.to_numpy().ravel(), own.loc[own["after_percent"].idxmax()]
        bound = f"{worst['bound']:.3g} {'%' if kind.startswith(('line', 'trafo', 'unb')) else 'pu'}"
        shown = ("-" if pd.isna(value) else f"{value:z.1f}" for value in values)
        cells.append([KIND_NAMES[kind].capitalize(), bound, worst["element"], *shown])
        broken |= {(place, column) for column, value in enumerate(values, start=3) if value < 0}
    named_cases = [f"{case}, " * (len(rows) > 1) for case in rows["case"]]
    pairs = [f"{case}{when}" for case in named_cases for when in ("before", "after")]
    return ReportTable(
        "", ["Margin, % of the limit", "Limit", "Least at", *pairs], cells, frozenset(broken)
    )
