"""The jobs of a portfolio: its grids fall into stations, and then each station is judged."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from feederlab.core.errors import FeederlabError, HaltError, InputError
from feederlab.core.notes import doubt
from feederlab.core.text import sha256
from feederlab.core.types import Json
from feederlab.grids.reading.formats.choice import originals_of
from feederlab.grids.reading.sources import named
from feederlab.inputs.files.table import listed
from feederlab.questions.portfolio.allotting import Allotment, allot
from feederlab.questions.portfolio.cutting import Station, settings_of, stations_in
from feederlab.questions.portfolio.station import assessed, planned
from feederlab.questions.portfolio.template import Template
from feederlab.results.questions.portfolio import PLAN, read_station
from feederlab.results.storage import files
from feederlab.running.execution.executor import Executor, Job, Task
from feederlab.running.folders.privacy import follow
from feederlab.running.folders.provenance import digest_of
from feederlab.running.runner import OnProgress
from feederlab.scenario.text.spelling import paths_in, with_paths

GRIDS = "grids"


class Judging:
    """A station's folder is named by all that it is computed from, so none is ever outdated."""

    def __init__(
        self, template: Template, folder: Path, record: Json, progress: OnProgress | None
    ) -> None:
        self._template, self._folder, self._record = template, folder, record
        self._question, self._progress = record["question"], progress
        self._sha256, self._done = cache(sha256), {"grids": 0, "stations": 0}
        self._cut: dict[str, list[Station]] = {}

    def run(self, sources: list[str], study: str, executor: Executor) -> None:
        for path in self._template.files:
            follow(self._folder, path)
        executor.drive(self._grid_job(source, len(sources)) for source in sources)
        stations = [station for source in sources for station in self._cut.get(source, ())]
        homes, record = allot(self._template.listed, stations, study), self._record
        record["stations"].sort(key=lambda entry: sources.index(entry["grid"]))
        if homes.elsewhere:
            text = f"these rows name no grid or station here: {listed(homes.elsewhere, 5)}"
            record["doubts"].append(str(doubt(text, "Mend them, unless they are for others.")))
        work = {}
        for number, station in enumerate(stations):
            tables, paths = self._tables(station, number, homes)
            name = digest_of([self._template.mix, with_paths(tables, partial(_hash_of, paths))])
            entry = {"grid": station.grid, "station": station.name, "folder": name}
            record["stations"].append(entry | {"network": station.file})
            work[name] = len(station.buses), tables, list(paths)
        files.write_json(self._folder / files.PORTFOLIO, record)
        largest_first = sorted(work, key=lambda name: -work[name][0])
        executor.drive(
            self._station_job(name, *work[name][1:], len(work)) for name in largest_first
        )

    def _tell(self, what: str, total: int) -> None:
        self._done[what] += 1
        if self._progress:
            self._progress(what, self._done[what], total)

    def _grid_job(self, source: str, total: int) -> Job:
        template, failure = self._template, dict[str, Any]()
        with _as_a_reason(failure):
            if not (named(source) or Path(source).exists() or not Path(source).suffix):
                raise InputError.of(source, "no such file or folder. Check the path.")
            one = settings_of(source if named(source) else str(Path(source).absolute()), {}).source
            own = [] if named(one) else [one]
            for path in filter(Path.is_file, [*map(Path, own), *originals_of(one)]):
                follow(self._folder, path)
            arguments: Json = {"source": one, "changes": template.changes}
            arguments["states_upstream"] = bool(
                template.case.upstream.model_dump(exclude_defaults=True)
            )
            found = yield Task(stations_in, arguments, template.case, files=own)
        if failure:
            self._record["stations"].append({"grid": source, "station": "", **failure})
        stem = re.sub(r"[^\w-]+", "-", Path(source).stem)[:60] or "grid"  # which messages name
        for text, station in () if failure else found:
            name = f"{GRIDS}/{hashlib.sha256(text.encode()).hexdigest()[:16]}/{stem}.json"
            files.write_within(self._folder, name, text)
            self._cut.setdefault(source, []).append(station._replace(grid=source, file=name))
        self._tell("grids", total)

    def _tables(
        self, station: Station, number: int, homes: Allotment
    ) -> tuple[Json, dict[str, str]]:
        """With the hash of each file that they name."""
        template, rows = self._template, homes.rows.get(number, [])
        notes = [*station.notes, *template.notes]
        if strays := homes.strays.get(number):
            text = f"the rows of {listed(strays, 5)} fit no station, and may be of this one"
            notes.append(doubt(text, "Mend their grid, station or bus."))
        if template.listed and not rows and (homes.elsewhere or not template.mix.counts):
            notes.append(doubt("no row of the study's homes is for this station", "Add its rows."))
        groups = {name: dict(own) for name, own in template.tables["homes"].items()}
        for row in rows:
            groups[row.group].setdefault("rows", {})[row.name] = row.table
        groups = {name: own for name, own in groups.items() if own.keys() & {"rows", "count"}}
        tables: Json = template.tables | {"homes": groups, "name": station.name}
        tables["grid"] = tables["grid"] | {"source": str((self._folder / station.file).absolute())}
        doubts = [[note.text, note.remedy] for note in notes if note.is_doubt]
        tables["doubts"] = [*tables.get("doubts", ()), *doubts]
        tables["description"] = "; ".join(n.text for n in station.notes if not n.is_doubt)
        return tables, {
            path: self._sha256(path) for path in paths_in(tables) if Path(path).is_file()
        }

    def _station_job(self, name: str, tables: Json, paths: list[str], total: int) -> Job:
        """A station that has ended with an error is tried again."""
        place, template, found = f"{files.STATIONS}/{name}", self._template, dict[str, Any]()
        with suppress(InputError):
            if not read_station(self._folder / place).get("error"):
                self._tell("stations", total)
                return
        for path in paths:
            follow(self._folder, Path(path))
        arguments = {"tables": tables, "mix": template.mix}
        arguments |= {key: self._question[key] for key in ("periods", "years")}
        written: dict[str, bytes] = {}
        with _as_a_reason(failure := dict[str, Any]()):
            found, written = yield Task(assessed, arguments, template.case, files=paths)
            if self._question["reinforce"] and found.get("fails_in_year"):
                plan = yield Task(planned, arguments, template.case, files=paths)
                written |= {f"{PLAN}/{file}": content for file, content in plan.items()}
        record = {"format_version": files.FORMAT_VERSION, "holds": "unknown", "doubts": []}
        written[files.STATION] = files.json_text(record | found | failure).encode()
        for file, content in written.items():  # the record comes last, and says that it is done
            files.write_within(self._folder, f"{place}/{file}", content)
        self._tell("stations", total)


def _hash_of(hashes: dict[str, str], path: str) -> str:
    return hashes.get(path, path) + Path(path).name


@contextmanager
def _as_a_reason(failure: Json) -> Iterator[None]:
    """What goes wrong with one grid becomes its `error`, and stops no other."""
    try:
        yield
    except HaltError:
        raise
    except InputError as error:
        failure["error"] = " ".join(map(str, error.problems))
    except (FeederlabError, OSError) as error:
        failure["error"] = str(error)
