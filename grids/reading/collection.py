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

    A folder with the parts of one grid is that grid. Any other is searched, with its folders.
    """
    grids, passed = dict[object, str](), list[str]()
    seen = {path.resolve() for path in others}

    def within(folder: Path) -> Iterator[Path]:
        children = [own for own in sorted(folder.iterdir()) if not own.name.startswith((".", "~"))]
        if _is_one_grid(children):
            yield folder
            return
        seen.update(_included(children))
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


def _is_one_grid(children: list[Path]) -> bool:
    tables = [own.stem.lower() for own in children if own.suffix.lower() in TABLES]
    has_both = all(any(re.search(words, own) for own in tables) for words in TABLE_NAMES.values())
    return has_both or any(own.suffix.lower() in XML for own in children)


def _included(children: list[Path]) -> Iterator[Path]:
    """The files that an OpenDSS script among these names."""
    for script in (own for own in children if own.suffix.lower() == ".dss"):
        with suppress(InputError):
            yield from (own.resolve() for own in Script(script).files[1:])
