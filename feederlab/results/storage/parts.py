"""The Parquet parts of a case's tables, and whether they are those that its run wrote.

A summary's `parts` is the ledger: how often parts were `written`, and for each table its
number of `files`, their `bytes` and their running `crc32`. Format 1 has no ledger, so there the
times must add up.
"""

import re
import zlib
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from feederlab.core.types import Json
from feederlab.results.storage import files

NAME = re.compile(r"part-(\d{5,})\.parquet")
NO_PARTS = {"files": 0, "bytes": 0, "crc32": 0}
OF_EVERY_CASE, OF_A_NETWORK = ("feeder", "homes"), ("buses", "lines", "transformers")


def table_folder(folder: Path, table: str) -> Path:
    return folder / f"{table}.parquet"


def numbered(folder: Path, table: str) -> dict[int, Path]:
    """All files with the name of a part, in order."""
    names = ((NAME.fullmatch(path.name), path) for path in table_folder(folder, table).glob("*"))
    return dict(sorted((int(name[1]), path) for name, path in names if name))


def write_part(folder: Path, table: str, number: int, rows: pa.Table, entry: Json) -> Json:
    """Returns the table's `entry` in the ledger, with this part."""
    keys = [field.name for field in rows.schema if not pa.types.is_floating(field.type)]
    options = {"compression": "zstd", "use_dictionary": keys, "write_statistics": keys}
    pq.write_table(rows, buffer := pa.BufferOutputStream(), **options)
    content = buffer.getvalue().to_pybytes()
    files.write_within(folder, f"{table}.parquet/part-{number:05}.parquet", content)
    return {
        "files": entry["files"] + 1,
        "bytes": entry["bytes"] + len(content),
        "crc32": zlib.crc32(content, entry["crc32"]),
    }


def counted(folder: Path, table: str, summary: Json) -> list[Path]:
    """Those that the summary counts. A run that was stopped may have written further ones."""
    found = numbered(folder, table)
    if "parts" in summary:
        written = summary["parts"]["written"]
    else:  # format 1 wrote a part of the feeder for each day, after those of the warm-up
        written = min(numbered(folder, "feeder"), default=1 + max(found, default=0)) + _days(
            summary
        )
    return [path for number, path in found.items() if number < written]


def _days(summary: Json) -> int:
    return int(-(-summary["steps"] * summary["step_minutes"] // 1440))


def strays(folder: Path, summary: Json | None = None) -> list[Path]:
    """Parquet files among the parts that other programs would read as rows of the table.

    With the `summary` of a complete run, these include parts beyond its last.
    """
    found = []
    for table in files.TABLES:
        own = set(numbered(folder, table).values())
        if summary and summary["complete"]:
            own = set(counted(folder, table, summary))
        there = table_folder(folder, table).glob("[!._]*.parquet")
        found += sorted(path for path in there if path not in own)
    return found


def missing(folder: Path, summary: Json, has_network: bool) -> Iterator[tuple[str, str]]:
    """Each table that lacks something, and what. This is quick, as it reads no rows."""
    if "parts" not in summary:
        tables = (*OF_EVERY_CASE, *(OF_A_NETWORK if has_network else ()))
        faults = ((table, _gap(folder, table, summary)) for table in (*tables, "events"))
        yield from ((table, fault) for table, fault in faults if fault)
        return
    for table in files.TABLES:
        entry, paths = summary["parts"].get(table, NO_PARTS), counted(folder, table, summary)
        if len(paths) != entry["files"]:
            yield table, f"has {len(paths)} parts, but the run wrote {entry['files']}"
        elif sum(path.stat().st_size for path in paths if path.exists()) != entry["bytes"]:
            yield table, "has a part that is cut off, or from another run"


def is_altered(folder: Path, table: str, summary: Json) -> bool:
    """Whether a byte of it differs from what the run wrote."""
    crc32 = 0
    for path in counted(folder, table, summary):
        if "parts" not in summary:
            pq.ParquetFile(path).read()  # raises if it cannot be decoded
        else:
            crc32 = zlib.crc32(path.read_bytes(), crc32)
    return bool(crc32 != summary.get("parts", {}).get(table, NO_PARTS)["crc32"])


def _gap(folder: Path, table: str, summary: Json) -> str | None:
    """In format 1, each part must begin where the one before has ended."""
    try:
        footers = [pq.read_metadata(path) for path in counted(folder, table, summary)]
    except (OSError, ValueError):
        return "has a part that is cut off or damaged"
    rows = sum(footer.num_rows for footer in footers)
    if table == "events":
        return f"has {rows} of {summary['events']} rows" if rows < summary["events"] else None
    if footers and not rows:  # a grid without lines, say
        return None
    step, reached = pd.Timedelta(minutes=summary["step_minutes"]), pd.Timestamp(summary["start"])
    end = reached + summary["steps"] * step
    for footer in footers:
        for group in map(footer.row_group, range(footer.num_row_groups)):
            times = group.column(0).statistics
            if times and reached - step <= times.min <= reached:  # a group may end within a step
                reached = times.max + step
    return None if reached == end else f"lacks the steps from {reached:%Y-%m-%d %H:%M} UTC"
