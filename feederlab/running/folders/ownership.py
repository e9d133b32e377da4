"""Which files in a case's folder a run wrote. All others are the user's, and stay."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from feederlab.core.errors import InputError, Problem
from feederlab.core.safe_writing import DRAFTS, write, writing
from feederlab.core.text import sha256
from feederlab.results.storage import files, parts
from feederlab.results.storage.records import check_unchanged, read_contents
from feederlab.results.stored import CaseResults

OF_EVERY_RUN = (files.CHECKPOINT, files.SCENARIO, files.HOMES)
FAILURE_HEADING = "feederlab wrote this file, and removes it when it runs here again.\n\n"
RECORDS = (files.SUMMARY, files.CONTENTS)  # they say what else is ours, so they go and come last


def replacement_of(folder: Path) -> Path:
    return folder.parent / files.REPLACEMENTS / folder.name


def moving_of(folder: Path) -> Path:
    """A replacement's name from when the earlier results are gone until it has moved in."""
    return replacement_of(folder).with_suffix(".moving")


def drop_stations(folder: Path) -> None:
    """Once they are joined."""
    remove(_of_stations(folder), folder)


def own_files(folder: Path) -> list[Path]:
    """Those that a run wrote. A copy of a user's file that has been edited since is the user's."""
    own = [*_of_stations(folder), *_of_a_run(folder)]
    own += [*(folder / name for name in OF_EVERY_RUN), *_failures_in(folder)]
    for name, digest in listed_in(folder).items():
        path = folder / name
        if digest is None or (path.is_file() and sha256(path) == digest):
            own += [path, *path.parent.glob(DRAFTS)]
    own = sorted(dict.fromkeys(own), key=lambda path: path.name in RECORDS)
    return [
        path for path in own if _is_within(path, folder) and (path.is_symlink() or path.is_file())
    ]


def edited_in(folder: Path) -> dict[Path, Path]:
    """The files that describe a case and are not as its run wrote them, each with a free name.

    Without checksums, as in format 1, those count that users are known to edit.
    """
    checksums, edited = read_contents(folder).get("crc32"), []
    for name in (files.SCENARIO, files.HOMES, files.GRID, files.LIMITS):
        if not (path := folder / name).is_file():
            continue
        if checksums is None and name in OF_EVERY_RUN:
            edited.append(path)
        elif name in (checksums or ()):
            try:
                check_unchanged(path)
            except ValueError:
                edited.append(path)
    return {path: files.unused(path.with_stem(f"{path.stem}.kept")) for path in edited}


def keep_edited(folder: Path) -> None:
    for path, kept in edited_in(folder).items():
        with writing(kept):
            path.rename(kept)


def write_failure(folder: Path, details: str) -> Path:
    """In place of an earlier one, but beside a user's file of that name."""
    drop_failures(folder)
    write(path := files.unused(folder / files.FAILURE), FAILURE_HEADING + details)
    return path


def drop_failures(folder: Path) -> None:
    remove(_failures_in(folder), folder)


def _failures_in(folder: Path) -> list[Path]:
    found = [folder / files.FAILURE, *folder.glob(files.FAILURE.replace(".", "-[0-9]*."))]
    heading = FAILURE_HEADING.encode()
    return [path for path in found if path.is_file() and path.read_bytes().startswith(heading)]


def _of_a_run(folder: Path) -> Iterator[Path]:
    for table in files.TABLES:
        yield from parts.numbered(folder, table).values()
        yield from parts.table_folder(folder, table).glob(DRAFTS)
    yield from (*folder.glob(DRAFTS), folder / files.CHECKPOINT, folder / files.SUMMARY)


def _of_stations(folder: Path) -> list[Path]:
    return [path for own in stations_in(folder) for path in (own / files.COLUMNS, *_of_a_run(own))]


def stations_in(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / files.STATIONS).glob("*") if path.name.isdecimal())


def listed_in(folder: Path) -> dict[str, str | None]:
    """What a run wrote at its beginning, with the hash of each copy of a user's file."""
    with suppress(ValueError, LookupError, TypeError):
        return dict(read_contents(folder)["files"])
    listed: dict[str, str | None] = {}  # format 1 has no list, but its summary has the hashes
    with suppress(OSError, ValueError, LookupError, TypeError):
        hashes = files.read_json(folder / files.SUMMARY)["input_sha256"]
        listed |= {name: hashes[name] for name in hashes if name.endswith(".py")}
    for copy in (folder / files.INPUTS).glob("*/*"):
        if copy.is_file() and sha256(copy)[:12] == copy.parent.name:
            listed[copy.relative_to(folder).as_posix()] = sha256(copy)
    with suppress(InputError):
        scenario = CaseResults(folder).scenario
        if scenario["grid"].get("source") != "none":
            listed[files.GRID] = None
        if "format_version" in scenario:  # and so the list is lost
            listed |= dict.fromkeys((files.LIMITS, files.COLUMNS, files.CONTENTS))
    return listed


def _is_within(path: Path, folder: Path) -> bool:
    """And not behind a link. A list of files may have been edited."""
    inside = path.is_relative_to(folder) and ".." not in path.relative_to(folder).parts
    return inside and path.parent.resolve() == folder.resolve() / path.parent.relative_to(folder)


def remove(paths: Iterable[Path], root: Path) -> None:
    """And the folders below `root` that this leaves empty."""
    for path in paths:
        path.unlink(missing_ok=True)
        with suppress(OSError):
            for above in path.relative_to(root).parents[:-1]:
                (root / above).rmdir()


def refuse_to_displace(folder: Path, listed: Mapping[str, str | None]) -> None:
    own, problems = set(own_files(folder)), []
    for name, digest in listed.items():
        path = folder / name
        if path.exists() and path not in own and not (path.is_file() and sha256(path) == digest):
            problems.append(Problem(name, "is in the way, and no run left it so. Move it away."))
    if problems:
        raise InputError(str(folder), problems)


def links_in(folder: Path) -> list[Path]:
    """Links in the place of folders that a run writes into. Other links are left alone."""
    found = []
    for case in (folder, replacement_of(folder), moving_of(folder)):
        runs = [case, *stations_in(case)]
        found += [
            *runs,
            case / files.STATIONS,
            case / files.INPUTS,
            *case.glob(f"{files.INPUTS}/" + "[0-9a-f]" * 12),
        ]
        found += [parts.table_folder(run, table) for run in runs for table in files.TABLES]
    return [path for path in (replacement_of(folder).parent, *found) if path.is_symlink()]
