"""The grids among the files, folders and names that a user lists."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from feederlab.core.errors import InputError
from feederlab.grids.reading.formats.choice import TABLES, XML
from feederlab.grids.reading.formats.opendss_includes import Script
from feederlab.grids.reading.formats.plain_tables import TABLE_NAMES
from feederlab.grids.reading.sources import named

# With pickles and old workbooks, whose refusal says what to do.
SUFFIXES = (".json", ".xlsx", ".xls", ".dss", ".zip", ".p", ".pkl", ".pickle")


def grids_among(listed: Iterable[str], others: Collection[Path]) -> tuple[list[str], list[str]]:
    """Each grid once, and the files in folders that are passed over. The `others` are no grids.

    A folder with the parts of one grid stands for that grid. All are searched for further ones.
    """
    grids, passed = dict[object, str](), list[str]()
    seen = {path.resolve() for path in others}

    def within(folder: Path) -> Iterator[Path]:
        children = [own for own in sorted(folder.iterdir()) if not own.name.startswith((".", "~"))]
        if parts := _parts_of_a_grid(children):
            yield folder
        seen.update(own.resolve() for own in (*parts, *_included(children)))
        for child in (own for own in children if own.resolve() not in seen):
            if child.is_dir():
                seen.add(child.resolve())  # a link may lead back
                yield from searched(child)
            elif child.suffix.lower() in SUFFIXES:
                yield child
            else:
                passed.append(str(child))

    def searched(path: Path) -> list[Path]:
        try:
            return list(within(path)) if path.is_dir() else [path]
        except OSError:  # reading it as a grid says why
            return [path]

    for given in listed:
        if named(given) and not Path(given).exists():
            grids.setdefault(named(given), given)
            continue
        for path in searched(Path(given).expanduser()) or [Path(given)]:
            grids.setdefault(path.resolve(), str(path))
    return list(grids.values()), passed


def _parts_of_a_grid(children: list[Path]) -> list[Path]:
    """Tables of nodes and of cables, or else the files of CGMES."""
    tables = [own for own in children if own.suffix.lower() in TABLES]
    found = [
        [own for own in tables if re.search(rf"({words})(e?s|en)?(?![a-z])", own.stem.lower())]
        for words in TABLE_NAMES.values()
    ]
    if all(found):
        return [own for kind in found for own in kind]
    if any(own.suffix.lower() in XML and _is_rdf(own) for own in children):
        return [own for own in children if own.suffix.lower() in (*XML, ".zip")]
    return []


def _is_rdf(path: Path) -> bool:
    with path.open("rb") as file:
        return b"rdf:RDF" in file.read(4096).replace(b"\0", b"")


def _included(children: list[Path]) -> Iterator[Path]:
    """The files that an OpenDSS script among these names."""
    for script in (own for own in children if own.suffix.lower() == ".dss"):
        with suppress(InputError):
            yield from (own.resolve() for own in Script(script).files[1:])
