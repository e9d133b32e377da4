"""The names and columns of the result files, and writing that a crash cannot tear."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa

from feederlab.core.types import Json

FORMAT_VERSION = 2
STUDY, SUMMARY, CHECKPOINT = "study.json", "summary.json", "checkpoint.json"
SCENARIO, GRID, HOMES = "scenario.toml", "grid.json", "homes.csv"
LIMITS = "limits.csv"
HOSTING, YEARS = "hosting.json", "years.csv"
SWEEP, RUNS, RANKING = "sweep.json", "runs.csv", "ranking.csv"
INPUTS, FAILURE = "inputs", "error.txt"
FORMULA = r"^(?=[-=+@\t\r'])"
COMPARISON, REPORT = "summary.csv", "report.html"

TIME = pa.timestamp("us", tz="UTC")
ROW_TABLES = {
    "events": pa.schema(
        {"time": TIME, "source": pa.string(), "kind": pa.string(), "detail": pa.string()}
    ),
    "diagnostics": pa.schema(
        {"time": TIME, "round": pa.int32(), "name": pa.string(), "value": pa.float64()}
    ),
    "counts": pa.schema({"time": TIME, "name": pa.string(), "value": pa.float64()}),
    "verification": pa.schema(
        {
            "time": TIME,
            "home": pa.string(),
            "extra_eur": pa.float64(),
            "turnover_eur": pa.float64(),
            "solver_finished": pa.bool_(),
        }
    ),
}
TABLES = ("feeder", "homes", "buses", "lines", "transformers", "transformers3w", *ROW_TABLES)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden file to write to, which becomes `path` once it is whole."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        yield draft
        with draft.open("ab") as file:
            os.fsync(file.fileno())  # a full disk or a power cut may show only here
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, data: Json, indent: int | None = 2) -> None:
    write_text(path, json.dumps(data, indent=indent) + "\n")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """A quote before it keeps a spreadsheet from running a name such as =1+1."""
    guarded = table.map(lambda cell: re.sub(FORMULA, "'", cell) if isinstance(cell, str) else cell)
    write_text(path, guarded.to_csv(index=False))


def unguarded(cell: str) -> str:
    return cell.removeprefix("'")


def read_json(path: Path) -> Json:
    data: Json = json.loads(path.read_text(encoding="utf-8"))
    return data
