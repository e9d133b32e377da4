"""The names and columns of the result files, and how they are written and read."""

import io
import json
import os
import re
from itertools import chain, count
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pandas.api.types import is_numeric_dtype

from feederlab.core.safe_writing import EVERYONE, write, writing
from feederlab.core.types import Json

FORMAT_VERSION = 2
STUDY, SUMMARY, CHECKPOINT = "study.json", "summary.json", "checkpoint.json"
SCENARIO, GRID, HOMES = "scenario.toml", "grid.json", "homes.csv"
LIMITS, COLUMNS, MAP = "limits.csv", "columns.json", "map.geojson"
HOSTING, YEARS, PLACEMENTS = "hosting.json", "years.csv", "placements.csv"
ROOM, REQUESTS, CALIBRATION = "room.json", "requests.json", "calibration.json"
ROOM_TABLE, REQUEST_TABLE, CALIBRATED = "room.csv", "requests.csv", "calibrated.toml"
REINFORCEMENT, PLAN, MEASURES = "plans.json", "plan.csv", "measures.csv"
REINFORCED, ALTERNATIVES = "reinforced.toml", "alternatives.toml"
PORTFOLIO, PORTFOLIO_TABLE, BUDGET = "portfolio.json", "portfolio.csv", "budget.csv"
STATION, PLOTLY = "station.json", "plotly.min.js"
YEAR, YEAR_TABLE, PERIODS, SEEDS = "year.json", "year.csv", "periods.csv", "seeds.csv"
SWEEP, RUNS, RANKING = "sweep.json", "runs.csv", "ranking.csv"
INPUTS, FAILURE = "inputs", "error.txt"
CONTENTS, STATIONS = "contents.json", "stations"
REPLACEMENTS = ".replacements"  # where cases are simulated that are to replace others
OLDER_RELEASE = "older-release"  # what that had of a sweep or of searches that began again
FORMULA = r"^(?=[-=+@\t\r'])"
TEXT_COLUMNS = (
    r"home|name|group|adopters|user_type|controller|kind|origin|.*_(file|column|sheet|unit)"
)
COMPARISON, WHO_PAYS, REPORT = "summary.csv", "who-pays.csv", "report.html"
REPORTED = (COMPARISON, WHO_PAYS, REPORT)  # all that a study's report writes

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


def unused(path: Path) -> Path:
    """`NAME.txt` or, if that is taken, `NAME-2.txt` and so on."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    return next(name for name in chain([path], numbered) if not os.path.lexists(name))


def permissions_of(folder: Path) -> int:
    return folder.stat().st_mode & EVERYONE


def make_folder(root: Path, name: str | Path) -> Path:
    """A folder within `root` and no more readable than that, with no link on the way."""
    for part in Path(name).parts:
        with writing(root / part):
            if (root / part).is_symlink():
                raise OSError("it is a link, which could lead anywhere")
            (root / part).mkdir(permissions_of(root), exist_ok=True)
        root /= part
    return root


def write_within(case: Path, name: str, content: str | bytes) -> None:
    """A file at any depth of a case's folder, and no more readable than that."""
    folder = make_folder(case, Path(name).parent)
    write(folder / Path(name).name, content, permissions_of(case))


def contents_of(folder: Path) -> dict[str, bytes]:
    """All files at any depth, by the names that `write_within` takes."""
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def json_text(data: Json) -> str:
    return json.dumps(data, indent=2) + "\n"


def write_json(path: Path, data: Json, permissions: int = EVERYONE) -> None:
    write(path, json_text(data), permissions)


def read_json(path: Path) -> Json:
    data: Json = json.loads(path.read_bytes())
    return data


def csv_text(table: pd.DataFrame) -> str:
    """A quote before it keeps a spreadsheet from running a name such as =1+1."""
    guarded = table.apply(lambda cells: cells if is_numeric_dtype(cells) else cells.map(_guarded))
    return str(guarded.to_csv(index=False, lineterminator="\n"))


def _guarded(cell: object) -> object:
    return re.sub(FORMULA, "'", cell) if isinstance(cell, str) else cell


def write_csv(path: Path, table: pd.DataFrame, permissions: int = EVERYONE) -> None:
    write(path, csv_text(table), permissions)


def read_csv(path: Path) -> pd.DataFrame:
    """Without the guarding quotes. A name such as 007 or NA stays text."""
    content = path.read_bytes()
    if not content.endswith(b"\n"):
        raise ValueError("it is cut off")
    names = pd.read_csv(io.BytesIO(content), nrows=0).columns
    texts = {name: str for name in names if re.fullmatch(TEXT_COLUMNS, name)}
    table = pd.read_csv(io.BytesIO(content), dtype=texts, keep_default_na=False, na_values=[""])
    for name in table.select_dtypes(exclude=["number", "bool"]) if b"'" in content else ():
        table[name] = table[name].map(_unguarded)
    return table


def _unguarded(cell: object) -> object:
    return cell.removeprefix("'") if isinstance(cell, str) else cell
