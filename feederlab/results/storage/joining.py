"""The results of a grid's stations, joined into those of the whole grid, a day at a time."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from feederlab.core.types import Floats, Json
from feederlab.results.catalogue.entries import Column
from feederlab.results.storage import files
from feederlab.results.storage.layout import NETWORK_TABLES, Layout
from feederlab.results.storage.writer import CaseWriter

KEYS = {"homes": "home", **{table: key for table, (key, _) in NETWORK_TABLES.items()}}
OF_A_STATION = ("peak_import_kw", "peak_export_kw", "mean_rounds", "wall_s")


class Part(NamedTuple):
    """A station's finished folder. Of its layout's buses, those in `buses` are its own."""

    folder: Path
    layout: Layout
    buses: frozenset[int]


def overview(parts: Sequence[Part]) -> list[Json]:
    """A row for each station, for the summary."""
    return [
        {"transformers": part.layout.transformers, "homes": len(part.layout.homes)}
        | {key: summary[key] for key in OF_A_STATION}
        for part in parts
        for summary in [files.read_json(part.folder / files.SUMMARY)]
    ]


def join(
    parts: Sequence[Part], writer: CaseWriter, source: int, measured_kw: Floats | None
) -> None:
    """`source` is the part that has the grid's first slack."""
    whole, columns = writer.layout, writer.layout.catalogue.tables
    places = {table: [_places(part, whole, table) for part in parts] for table in KEYS}
    names = {path.name for part in parts for path in part.folder.glob("*.parquet/part-*.parquet")}
    first = 0
    for name in sorted(names):
        block, steps = {}, range(first, first)
        if feeders := list(_read(parts, "feeder", name).values()):
            steps = range(first, first := first + len(feeders[0]))
            block["feeder"] = _feeder(feeders, columns["feeder"], source)
            if measured_kw is not None:
                block["feeder"]["measured_kw"] = measured_kw[steps.start : steps.stop]
            for table, key in KEYS.items():
                if tables := _read(parts, table, name):  # not all have three-winding transformers
                    size = len(steps), len(getattr(whole, table))
                    own_places = [places[table][number] for number in tables]
                    empty = {column.name for column in columns[table].values() if column.empty}
                    own = list(tables.values())
                    block[table] = _side_by_side(own, own_places, key, size, empty)
        rows = {t: _in_order(read) for t in files.ROW_TABLES if (read := _read(parts, t, name))}
        writer.write(steps, block, rows)


def _read(parts: Sequence[Part], table: str, name: str) -> dict[int, pa.Table]:
    paths = (part.folder / f"{table}.parquet" / name for part in parts)
    return {n: pq.ParquetFile(path).read() for n, path in enumerate(paths) if path.exists()}


def _places(part: Part, whole: Layout, table: str) -> tuple[list[int], list[int]]:
    """Where a part's own elements stand in its table, and in that of the whole."""
    place = {element: number for number, element in enumerate(getattr(whole, table))}
    own = {
        number: place[element]
        for number, element in enumerate(getattr(part.layout, table))
        if table != "buses" or element in part.buses
    }
    return list(own), list(own.values())


def _side_by_side(
    tables: list[pa.Table],
    places: list[tuple[list[int], list[int]]],
    key: str,
    size: tuple[int, int],
    empty: set[str],
) -> Json:
    columns: Json = {}
    for table, (there, here) in zip(tables, places, strict=True):
        for name in table.drop_columns(["time", key]).column_names:
            values = table[name].to_numpy().reshape(size[0], len(table) // size[0])
            if name not in columns:
                columns[name] = np.full(size, np.nan if name in empty else 0, values.dtype)
            columns[name][:, here] = values[:, there]
    return columns


def _feeder(tables: list[pa.Table], columns: Mapping[str, Column], source: int) -> Json:
    """A station has no counts for a kind of limit that it lacks."""
    names = dict.fromkeys(name for table in tables for name in table.column_names if name != "time")
    every = {
        name: np.array([table[name].to_numpy() for table in tables if name in table.column_names])
        for name in names
    }
    use = every["limit_use_percent"]
    worst = np.where(np.isnan(use), -np.inf, use).argmax(axis=0), np.arange(use.shape[1])
    ways: dict[str, Callable[[Any], Any]] = {
        "sum": lambda values: values.sum(axis=0),
        "mean": lambda values: values.mean(axis=0),
        "all": lambda values: values.all(axis=0),
        "source": lambda values: values[source],
        "worst": lambda values: values[worst],
    }
    return {name: ways[columns[name].stations](values) for name, values in every.items()}


def _in_order(tables: dict[int, pa.Table]) -> pa.Table:
    marked = (
        table.append_column("station", pa.array([number] * len(table), pa.int32()))
        for number, table in tables.items()
    )
    return pa.concat_tables(marked).sort_by("time")
