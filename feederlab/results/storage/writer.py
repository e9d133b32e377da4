"""Writes a case's tables in parts as the run goes."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from feederlab.core.clock import Clock
from feederlab.core.errors import RunError
from feederlab.core.types import Floats, Json
from feederlab.results.storage import files, parts
from feederlab.results.storage.checkpoint import read_checkpoint, write_checkpoint
from feederlab.results.storage.column_file import read_catalogue, write_catalogue
from feederlab.results.storage.layout import NETWORK_TABLES, Layout
from feederlab.results.storage.records import DamageError, read_summary
from feederlab.results.stored import CaseResults
from feederlab.results.tally import Block, Tally
from feederlab.results.verdicts.judgement import judged

TALLIED_STEPS = 96  # at once, since the tally's own arrays are as large as what it is given


class CaseWriter:
    """`about` goes into the summary as it is. Nothing is on disk until `commit`."""

    def __init__(
        self, folder: Path, clock: Clock, layout: Layout, about: Json, since: float
    ) -> None:
        """`since` is the `time.monotonic()` from which the wall time counts."""
        self._folder, self._clock, self.layout, self._about = folder, clock, layout, about
        self._since = since
        self._tally = Tally(clock, layout)
        self._part = self._events = self._steps = 0
        self._ledger: Json = {}
        self._columns: dict[str, list[str]] = {}
        self._feeder: dict[str, list[Any]] = {}
        self._day: dict[str, dict[str, Floats]] = {}
        self._rows: dict[str, list[Json]] = {name: [] for name in files.ROW_TABLES}

    def begin(self) -> None:
        """From here on the folder opens, as a case that is incomplete."""
        self.summarise(complete=False)

    def add_rows(self, step: int, rows: dict[str, list[Json]]) -> None:
        """Events are kept from the warm-up too, since they may explain what follows."""
        for name in (row["name"] for row in rows.get("counts", ())):
            if (taken := self.layout.catalogue.indicators.get(name)) and taken.how != "count":
                raise RunError(f"{name!r} cannot name a count. Give a key that the summary lacks.")
        for table, added in rows.items():
            if step >= 0 or table == "events":
                moment = self._clock.moment(step)
                self._rows[table] += [{"time": moment, **row} for row in added]

    def add_step(self, homes: Json, flow: Json, counts: Json) -> None:
        """An empty `flow` is one that did not converge."""
        tables = self.layout.rows(homes, flow, counts)
        for name, value in tables.pop("feeder").items():
            self._feeder.setdefault(name, []).append(value)
        for table, values in tables.items():
            columns = self._day.setdefault(table, {})
            for name, row in values.items():
                if name not in columns:  # filled in place, so that no day is ever held twice
                    kind = np.result_type(np.asarray(row), np.float32)
                    columns[name] = np.empty((self._clock.steps_per_day, len(row)), kind)
                columns[name][self._steps] = row
        self._steps += 1

    def commit(self, next_step: int, states: Json, obstacle: str | None = None) -> None:
        """Write the parts, then the summary, then the checkpoint that counts them as done.

        An `obstacle` says why the run could not go on from here, so it gets no checkpoint.
        """
        rows = {
            name: pa.Table.from_pylist(self._rows[name], schema)
            for name, schema in files.ROW_TABLES.items()
            if self._rows[name] or (self._part == 0 and name in ("events", "diagnostics"))
        }
        block = {
            table: {name: values[: self._steps] for name, values in columns.items()}
            for table, columns in self._day.items()
        }
        if self._feeder:
            block["feeder"] = {name: np.array(values) for name, values in self._feeder.items()}
        self.write(range(next_step - self._steps, next_step), block, rows)
        self._steps, self._feeder, self._day = 0, {}, {}
        self._rows = {name: [] for name in self._rows}

        complete = next_step == self._clock.steps
        summary = self.summarise(complete, None if complete else obstacle)
        if complete or obstacle:
            (self._folder / files.CHECKPOINT).unlink(missing_ok=True)
        else:
            states = {**states, "recorder": self.save()}
            checkpoint = {"next_step": next_step, "states": states, "summary": summary}
            write_checkpoint(self._folder, checkpoint)

    def write(self, steps: range, block: Block, rows: dict[str, pa.Table]) -> None:
        """The next part of each table, which counts towards the indicators."""
        for name, add in (("counts", Tally.add_counts), ("verification", Tally.add_verified)):
            add(self._tally, rows[name].to_pylist() if name in rows else [])
        for first in range(0, len(steps), TALLIED_STEPS):
            some = slice(first, first + TALLIED_STEPS)
            self._tally.add({t: {n: v[some] for n, v in own.items()} for t, own in block.items()})
        tables = rows | {name: self._long_table(name, steps, own) for name, own in block.items()}
        for name, table in tables.items():
            entry = self._ledger.get(name, parts.NO_PARTS)
            self._ledger[name] = parts.write_part(self._folder, name, self._part, table, entry)
            self._columns[name] = table.column_names
        self._part += 1
        self._events += len(rows.get("events", ()))

    def summarise(self, complete: bool, obstacle: str | None = None) -> Json:
        catalogue = self.layout.catalogue
        summary = self._summary(complete) | ({"not_resumable": obstacle} if obstacle else {})
        summary = judged(summary, bool(self.layout.buses), catalogue)
        write_catalogue(self._folder, catalogue.with_columns(self._columns), summary)
        write_summary(self._folder, summary)
        return summary

    def _long_table(self, name: str, steps: range, columns: Mapping[str, Floats]) -> pa.Table:
        times = self._clock.times(steps.start, steps.stop)
        keys = {}
        if name != "feeder":
            elements = np.array(getattr(self.layout, name), str if name == "homes" else np.int64)
            key = "home" if name == "homes" else NETWORK_TABLES[name][0]
            keys[key] = pa.concat_arrays([pa.array(elements)] * len(times))
            times = times.repeat(len(elements))
        values = {column: series.ravel() for column, series in columns.items()}
        return pa.table({"time": pa.array(times, files.TIME), **keys, **values})

    def _summary(self, complete: bool) -> Json:
        return {
            "format_version": files.FORMAT_VERSION,
            "complete": complete,
            "start": self._clock.start.isoformat(),
            "timezone": self._clock.timezone,
            "step_minutes": self._clock.step_minutes,
            "planned_steps": self._clock.steps,
            **self._tally.indicators(),
            "events": self._events,
            "unbalanced": self.layout.three_phase,
            "consumers": self.layout.catalogue.at_meter("consumer"),
            "generators": self.layout.catalogue.at_meter("generator"),
            "wall_s": round(time.monotonic() - self._since, 2),
            **self._about,
            "parts": {"written": self._part, **self._ledger},
        }

    def save(self) -> Json:
        return {
            "part": self._part,
            "ledger": dict(self._ledger),
            "columns": dict(self._columns),
            "events": self._events,
            "tally": self._tally.save(),
            "wall_s": time.monotonic() - self._since,
        }

    def restore(self, state: Json) -> None:
        self._part, self._events = state["part"], state["events"]
        self._ledger, self._columns = dict(state["ledger"]), dict(state["columns"])
        self._since -= state["wall_s"]
        self._tally.restore(state["tally"])


def write_summary(folder: Path, summary: Json) -> None:
    files.write_within(folder, files.SUMMARY, files.json_text(summary))


def extend_summary(folder: Path, summary: Json) -> None:
    """Write the summary of an ended run again, with further keys."""
    if summary["format_version"] > 1:
        write_catalogue(folder, read_catalogue(folder, summary), summary)
    write_summary(folder, summary)


def has_ended(folder: Path) -> bool:
    """Whether its run says so. That is enough for a folder that was checked when the run began."""
    return (folder / files.SUMMARY).exists() and read_summary(folder)["complete"]


def is_complete(folder: Path) -> bool:
    """Whether its run has ended, and nothing of what that wrote is lost."""
    try:
        if ended := has_ended(folder):
            CaseResults(folder).verify()
    except DamageError:
        return False
    return ended


def next_step(folder: Path, clock: Clock) -> int:
    """The step from which a case's folder goes on."""
    if has_ended(folder):
        return clock.steps
    checkpoint = read_checkpoint(folder)
    return int(checkpoint["next_step"]) if checkpoint else -clock.warmup_steps


def drop_unfinished(folder: Path) -> Json | None:
    """Go back to the checkpoint, and return it. The summary goes first: it counts the parts."""
    checkpoint = read_checkpoint(folder)
    if checkpoint:
        write_summary(folder, checkpoint["summary"])
    first = checkpoint["states"]["recorder"]["part"] if checkpoint else 0
    for table in files.TABLES:
        for number, part in parts.numbered(folder, table).items():
            if number >= first:
                part.unlink()
    return checkpoint
