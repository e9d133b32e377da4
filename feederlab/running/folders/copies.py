"""The copies of users' files and modules that keep a stored scenario runnable.

Of a table, only what the case reads is kept. A label beside such an extract has the hash of the
original, for which the extract then stands: in a stored path, in a summary, and for `--resume`.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import tomli_w

from feederlab.core.table_file import TableFile
from feederlab.core.text import sha256
from feederlab.core.types import Json
from feederlab.results.storage import files
from feederlab.running.folders.extracts import FileUse, InseparableError, Kind, extract
from feederlab.running.folders.provenance import (
    LABEL,
    original_sha256,
    stored_path,
    stored_tables,
    users_files,
)
from feederlab.scenario.case import Case
from feederlab.scenario.own_methods import module_sources


class Copy(NamedTuple):
    """A file that is copied as it is, or the content of a new one."""

    source: Path | bytes
    note: str = ""

    @property
    def sha256(self) -> str:
        if isinstance(self.source, Path):
            return sha256(self.source)
        return hashlib.sha256(self.source).hexdigest()

    def read(self) -> bytes:
        return self.source.read_bytes() if isinstance(self.source, Path) else self.source


def copies_of(*cases: Case) -> dict[str, Copy]:
    """By their paths within the folder of their scenario."""
    paths = {stored_path(path): Path(path) for case in cases for path in users_files(case)}
    uses = defaultdict[str, dict[FileUse, None]](dict)
    for file, use in (own for case in cases for own in _uses(case)):
        uses[stored_path(file)][use] = None
    copies = {}
    for name, path in paths.items():
        is_extract, note = original_sha256(path) != sha256(path), ""
        try:
            content = extract(path, tuple(uses[name])) if uses[name] and not is_extract else None
        except InseparableError as error:
            content = error.sheets
            note = f"{path.name}: the whole table is stored, since its used part reads differently"
        copies[name] = copy = Copy(content or path, note)
        if content or is_extract:
            label = {"sha256": copy.sha256, "original_sha256": original_sha256(path)}
            copies[name + LABEL] = Copy(files.json_text(label).encode())
    modules = (item for case in cases for item in module_sources(case).items())
    return copies | {name: Copy(source) for name, source in modules}


def scenario_of(cases: Sequence[Case]) -> Json:
    """In its stored form, with the sections that all cases share at its top."""
    tables = {case.name: stored_tables(case) for case in cases}
    first, *others = tables.values()
    shared = {key: own for key, own in first.items() if all(t.get(key) == own for t in others)}
    shared.pop("cases", None)
    own = {
        name: {key: value for key, value in table.items() if key not in (*shared, "cases")}
        for name, table in tables.items()
    }
    return {key: shared[key] for key in ("levels",) if key in shared} | shared | {"cases": own}


def write_scenario(path: Path, comment: str, tables: Json, cases: Sequence[Case]) -> None:
    """A scenario that runs as it is, beside copies of what its `cases` read. No file is replaced.

    The `tables` are in their stored form, and the `comment` has no text of a user's.
    """
    heading = "".join(f"# {line}\n" for line in comment.splitlines())
    contents = {name: copy.read() for name, copy in copies_of(*cases).items()}
    for name, content in (
        contents | {path.name: (heading + tomli_w.dumps(tables)).encode()}
    ).items():
        if not (path.parent / name).exists():
            files.write_within(path.parent, name, content)


def _uses(case: Case) -> Iterator[tuple[str, FileUse]]:
    zone, own = case.clock.timezone, set(users_files(case))
    homes = [home for group in case.groups for home in group.homes.values()]
    tables: dict[Kind, Iterable[TableFile | None]] = {
        "meter": (
            *(own for home in homes for own in (home.household, home.pv, home.heat)),
            case.measured,
        ),
        "prices": case.tariffs,
        "voltage": (case.upstream,),
    }
    for kind, settings in tables.items():
        for table in settings:
            if table and table.file and table.file in own:
                yield table.file, FileUse(kind, table.reading, zone)
    for car in (home.ev for home in homes if home.ev and home.ev.file):
        yield car.file, FileUse("sessions", car.reading, zone, car.driver)
    if case.weather.source in own:
        yield case.weather.source, FileUse("weather", case.weather.reading, zone)
