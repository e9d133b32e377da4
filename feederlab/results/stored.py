"""Stored results, read back."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from feederlab.core.errors import InputError, suggest
from feederlab.core.types import Json
from feederlab.results import extremes, files
from feederlab.results.checks import applying, worst_elements
from feederlab.results.indicators import outside_band_kwh
from feederlab.results.topology import Topology

PER_HOME = "net_cost_eur_per_home."
OF_THE_GRID = r"^(no_load_|load_)?losses|surplus|outside"
BAND_KEYS = ("max_import_kw", "max_export_kw")


@dataclass(frozen=True)
class CaseResults:
    """One case's folder."""

    folder: Path
    _worst: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False, compare=False)

    @property
    def name(self) -> str:
        return self.folder.name

    @cached_property
    def summary(self) -> Json:
        return _read(self.folder / files.SUMMARY)

    def figures(self, band_kw: tuple[float, float] | None = None) -> Json:
        """The summary as one row of a table."""
        row = {k: v for k, v in self.summary.items() if not isinstance(v, dict | list)}
        row["load_losses_kwh"] = row["losses_kwh"] - row["no_load_losses_kwh"]
        for group, own in self.summary["groups"].items():
            row[f"{PER_HOME}{group}"] = own["net_cost_eur"] / own["homes"]
        if band_kw and row["steps"]:
            p_kw = self.table("feeder", ["p_kw"])["p_kw"].to_numpy()
            row["outside_band_kwh"] = outside_band_kwh(p_kw, *band_kw, self.hours)
        if row["steps"] == row["unconverged_steps"]:  # a sum of nothing is no result
            unknown = [k for k in row if k.endswith(("_kwh", "_hours", "_eur")) or "_eur_" in k]
            unknown += ["self_consumption", "self_sufficiency", "mean_rounds"]
            row |= {k: np.nan for k in unknown if not row["steps"] or re.search(OF_THE_GRID, k)}
        return row

    @cached_property
    def scenario(self) -> Json:
        with _reading(path := self.folder / files.SCENARIO):
            return tomllib.loads(path.read_text(encoding="utf-8"))

    @cached_property
    def homes(self) -> pd.DataFrame:
        """A row for each home, with its drawn parameters."""
        text = dict.fromkeys(("home", "name", "group"), files.unguarded)
        with _reading(path := self.folder / files.HOMES):
            return pd.read_csv(path, converters=text).set_index("home")

    @property
    def hours(self) -> float:
        """The length of a step."""
        return float(self.summary["step_minutes"] / 60)

    @cached_property
    def topology(self) -> Topology | None:
        """None for a single bus."""
        path = self.folder / files.GRID
        return Topology.from_json(path.read_text(encoding="utf-8")) if path.exists() else None

    @cached_property
    def groups(self) -> pd.DataFrame:
        """A row for each group: its number of homes, and the means of one of them."""
        bills = pd.DataFrame(self.summary["groups"]).T
        bills[["energy_cost_eur", "net_cost_eur"]] /= bills[["homes"]].to_numpy()
        parts = self.parts("homes", ["home", *extremes.GROUP_COLUMNS])
        totals = extremes.group_totals(parts, self.homes["group"], self.hours)
        return bills.astype({"homes": int}).join(totals).rename_axis("group")

    @property
    def checks(self) -> list[str]:
        """Those that apply: budgets if they are set, and the unbalance in a three-phase flow."""
        return applying(self)

    def worst(self, check: str) -> pd.DataFrame:
        """Each element's worst value, its time and its hours beyond the limit, the worst first.

        `check` is one of `checks`. Of three phases, the worst counts.
        """
        if check not in self.checks or self.topology is None:
            remedy = suggest(check, self.checks) if self.topology else "It has no network."
            raise InputError.of(str(self.folder), f"no check {check!r}. {remedy}")
        if check not in self._worst:
            self._worst[check] = worst_elements(self, check)
        return self._worst[check]

    def table(self, name: str, columns: list[str] | None = None) -> pd.DataFrame:
        """A time series table, such as `feeder` or `homes`, as far as the summary counts it."""
        return self._between(name, columns, None, self._period[1])

    def range_by_step(
        self, name: str, columns: list[str], among: tuple[str, pd.Index] | None = None
    ) -> pd.DataFrame:
        """The `min` and `max` of each column in each step, `among` some values of a key."""
        parts = self.parts(name, [*columns, *(among or ())[:1]])
        kept = (part[part[among[0]].isin(among[1])] if among else part for part in parts)
        return pd.concat(part.groupby("time")[columns].agg(["min", "max"]) for part in kept)

    def covers(self, day: date | str) -> bool:
        first, stop = self._bounds(day)
        return bool(first < self._period[1] and stop > self._period[0])

    def day(self, name: str, day: date | str) -> pd.DataFrame:
        """The rows of a table on one local day."""
        if not self.covers(day):
            raise InputError.of(str(self.folder), f"has no steps on {day}.")
        first, stop = self._bounds(day)
        return self._between(name, None, first, min(stop, self._period[1]))

    @property
    def _period(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        start, minutes = pd.Timestamp(self.summary["start"]), self.summary["step_minutes"]
        return start, start + pd.Timedelta(minutes=self.summary["steps"] * minutes)

    def _bounds(self, day: date | str) -> tuple[pd.Timestamp, pd.Timestamp]:
        try:
            midnights = pd.date_range(pd.Timestamp(day).date(), periods=2)
        except (ValueError, TypeError):
            raise InputError.of(repr(day), "is not a day. Write it as 2024-10-07.") from None
        zone = self.summary["timezone"]
        first, stop = midnights.tz_localize(zone, [True] * 2, "shift_forward").tz_convert("UTC")
        return first, stop

    def _between(
        self, name: str, columns: list[str] | None, first: pd.Timestamp | None, stop: pd.Timestamp
    ) -> pd.DataFrame:
        path = self.folder / f"{name}.parquet"
        if (part := next(path.glob("part-*"), None)) is None:
            if name in files.TABLES and not self.summary["steps"]:
                return pd.DataFrame(columns=columns or ["time"])
            stored = [t for t in files.TABLES if (self.folder / f"{t}.parquet").exists()]
            raise InputError.of(str(self.folder), f"no table {name!r}. {suggest(name, stored)}")
        filters = [("time", "<", stop), *([("time", ">=", first)] if first else [])]
        with _reading(path):
            known = pq.read_schema(part).names
            if unknown := [column for column in columns or () if column not in known]:
                raise InputError.of(
                    str(path), f"no column {unknown[0]!r}. {suggest(unknown[0], known)}"
                )
            return pd.read_parquet(path, columns=columns, filters=filters)

    def parts(self, name: str, columns: list[str]) -> Iterator[pd.DataFrame]:
        """A day at a time, with those of the columns that exist."""
        for path in sorted((self.folder / f"{name}.parquet").glob("part-*")):
            with _reading(path), pq.ParquetFile(path) as file:
                part = file.read(["time", *columns]).to_pandas()
            if len(part := part[part["time"] < self._period[1]]):
                yield part


class Results:
    """A study's folder. Index it by the name of a case."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        study = read_record(self.folder, files.STUDY, "results of a run")
        self.name: str = study["name"]
        self.cases = {
            name: CaseResults(self.folder / name)
            for name in study["cases"]
            if (self.folder / name / files.SUMMARY).exists()
        }
        self.order: list[str] = study["cases"]  # with those that have no results yet

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r}) with the cases {', '.join(self.cases)}"

    def __getitem__(self, case: str) -> CaseResults:
        if case not in self.cases:
            raise InputError.of(str(self.folder), f"no case {case!r}. {suggest(case, self.cases)}")
        return self.cases[case]

    @cached_property
    def band_kw(self) -> tuple[float, float] | None:
        return band_of(self.cases.values())

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each case."""
        rows: dict[str, Json] = {}
        for name, case in self.cases.items():
            row = case.figures(self.band_kw)
            first = next(iter(rows.values()), row)
            shared = [key for key in row if key.startswith(PER_HOME) and key in first]
            row |= {f"change_{key}": row[key] - first[key] for key in shared}
            rows[name] = row
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("case")


def band_of(cases: Iterable[CaseResults]) -> tuple[float, float] | None:
    """The import and export limits of the first case that has both, to judge all cases by."""
    for case in cases:
        manager = case.scenario.get("manager", {})
        whole = not case.scenario["grid"].get("by_station")  # or the band is each station's
        if whole and all(key in manager for key in BAND_KEYS):
            return manager[BAND_KEYS[0]], manager[BAND_KEYS[1]]
    return None


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise InputError.of(str(path), f"cannot be read ({error}).") from error


def _read(path: Path) -> Json:
    with _reading(path):
        if not isinstance(content := files.read_json(path), dict):
            raise ValueError("it is not feederlab's")
    if content.get("format_version", 0) > files.FORMAT_VERSION:
        raise InputError.of(str(path.parent), "written by a newer feederlab. Upgrade to read it.")
    return content


def read_record(folder: Path, name: str, what: str) -> Json:
    """The file that says what a folder holds."""
    record = _read(folder / name) if (folder / name).is_file() else {}
    if not {"name", "format_version"} <= record.keys():
        raise InputError.of(str(folder), f"holds no {what}. Give the folder that it wrote.")
    return record
