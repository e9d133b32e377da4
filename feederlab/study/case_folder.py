"""One case's folder: beginning it, going on in it, and replacing it without losing anything.

A case that is to replace earlier results is simulated aside, and moves in once it is complete.
Only files that a run wrote are ever removed.
"""

import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from feederlab.core.errors import InputError, Problem
from feederlab.core.text import sha256
from feederlab.results import files, parts
from feederlab.results.checkpoint import read_checkpoint
from feederlab.results.records import DamageError, read_summary
from feederlab.results.stored import CaseResults, release_of
from feederlab.results.writer import drop_unfinished, is_complete
from feederlab.study.case import Case
from feederlab.study.copies import copies_of
from feederlab.study.privacy import permissions_for, restrict
from feederlab.study.provenance import scenario_text, this_release
from feederlab.study.setup import Setup

OF_EVERY_RUN = (files.FAILURE, files.CHECKPOINT, files.SCENARIO, files.HOMES)
RECORDS = (files.SUMMARY, files.CONTENTS)  # they say what else is ours, so they go and come last
MOVING = ".moving"  # marks a replacement whose predecessor is gone


def replacement_of(folder: Path) -> Path:
    return folder.parent / files.REPLACEMENTS / folder.name


def is_moving_in(folder: Path) -> bool:
    return replacement_of(folder).with_suffix(MOVING).exists()


def working_folder(case: Case, folder: Path) -> Path | None:
    """Where the rest of this case is to be simulated, or None if nothing is left to do."""
    move_in(folder)
    replacement = replacement_of(folder)
    if replacement.exists():
        if _obstacle(replacement):
            begin_replacement(case, folder, notes_of(replacement))
        return replacement
    if is_complete(folder):
        (folder / files.CHECKPOINT).unlink(missing_ok=True)
        return None
    if obstacle := _obstacle(folder):
        begin_replacement(case, folder, [f"the run began again from its start, since {obstacle}"])
        return replacement
    with files.writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    _drop_report(folder.parent)
    return folder


def _obstacle(folder: Path) -> str | None:
    """Why a run cannot go on from what the folder holds."""
    begun = (folder / files.SUMMARY).exists() or (folder / files.CHECKPOINT).exists()
    if not (begun or parts.numbered(folder, "feeder")):
        return None
    with suppress(DamageError):
        if (release := release_of(read_summary(folder))) != this_release():
            return f"feederlab {'.'.join(map(str, release[1:]))} had begun it"
    for own in (folder, *_stations(folder)):
        try:
            checkpoint = read_checkpoint(own)
        except (OSError, ValueError):
            return "its checkpoint was damaged"
        if own != folder and not (checkpoint or (own / files.SUMMARY).exists()):
            continue
        if checkpoint:
            drop_unfinished(own)
        try:
            CaseResults(own).verify()
            summary = read_summary(own)
        except DamageError as error:
            return f"{Path(error.source).name} was lost or damaged"
        if summary["steps"] and not (summary["complete"] or checkpoint):
            return "its checkpoint was missing"
    return None


def begin_replacement(case: Case, folder: Path, notes: list[str]) -> None:
    """From here on, the case is simulated aside. The `notes` will be in its summary."""
    drop_replacement(folder)
    replacement = files.make_folder(folder.parent, Path(files.REPLACEMENTS, folder.name))
    restrict(replacement, permissions_for([case], folder.parent))
    files.write_within(replacement, files.SCENARIO, scenario_text(case))
    files.write_within(replacement, files.CONTENTS, files.json_text({"files": {}, "notes": notes}))


def drop_replacement(folder: Path) -> None:
    replacement = replacement_of(folder)
    with files.writing(replacement):
        if replacement.exists():
            shutil.rmtree(replacement)
    with suppress(OSError):  # unless it holds another's
        replacement.parent.rmdir()


def notes_of(folder: Path) -> list[str]:
    with suppress(OSError, ValueError, LookupError, TypeError):
        return list(files.read_json(folder / files.CONTENTS)["notes"])
    return []


def begin(setup: Setup, working: Path, folder: Path) -> None:
    """Write what describes the case into its `working` folder, which may be `folder` itself."""
    case = setup.case
    texts = {name: files.csv_text(table) for name, table in setup.tables.items()}
    texts[files.SCENARIO] = scenario_text(case)
    if grid_json := setup.population.grid_json:
        texts[files.GRID] = grid_json
    copies = copies_of(case)
    hashes = {name: copy.sha256 for name, copy in copies.items()}
    listed = dict.fromkeys(texts) | hashes
    _refuse_to_displace(folder, listed)
    restrict(working, permissions_for([case], folder.parent))
    contents = {"files": listed, "notes": notes_of(working)}
    files.write_within(working, files.CONTENTS, files.json_text(contents))
    for name, text in texts.items():
        files.write_within(working, name, text)
    for name, copy in copies.items():
        if not _linked_to_a_sibling(working, name, copy.sha256):
            files.write_within(working, name, copy.read())


def _linked_to_a_sibling(folder: Path, name: str, digest: str) -> bool:
    """Cases of one study share their copies where the file system allows it."""
    files.make_folder(folder, Path(name).parent)
    for sibling in folder.parent.iterdir():
        with suppress(OSError, InputError):
            twin = sibling / name
            as_private = files.permissions_of(sibling) == files.permissions_of(folder)
            if as_private and not twin.is_symlink() and sha256(twin) == digest:
                (folder / name).hardlink_to(twin)
                return True
    return False


def move_in(folder: Path) -> None:
    """If a replacement is complete, it takes the place of the earlier results.

    This may be stopped at any point, and repeated.
    """
    replacement = replacement_of(folder)
    moving = replacement.with_suffix(MOVING)
    with files.writing(folder):
        if is_complete(replacement):
            _refuse_to_displace(folder, _listed(replacement))
            _drop_report(folder.parent)
            _remove(own_files(folder), folder)
            replacement.rename(moving)
        if moving.exists():
            folder.mkdir(exist_ok=True)
            restrict(folder, files.permissions_of(moving))
            names = [path.relative_to(moving) for path in moving.rglob("*") if path.is_file()]
            for name in sorted(names, key=lambda name: str(name) in RECORDS):
                (moving / name).replace(files.make_folder(folder, name.parent) / name.name)
            shutil.rmtree(moving)
            drop_replacement(folder)


def drop_stations(folder: Path) -> None:
    """Once they are joined."""
    _remove([path for station in _stations(folder) for path in _of_a_run(station)], folder)


def own_files(folder: Path) -> list[Path]:
    """Those that a run wrote. A copy of a user's file that has been edited since is the user's."""
    own = [path for run in (*_stations(folder), folder) for path in _of_a_run(run)]
    own += [folder / name for name in OF_EVERY_RUN]
    for name, digest in _listed(folder).items():
        path = folder / name
        if digest is None or (path.is_file() and sha256(path) == digest):
            own += [path, *path.parent.glob(files.DRAFTS)]
    own = sorted(dict.fromkeys([*own, folder / files.CONTENTS]), key=lambda p: p.name in RECORDS)
    return [
        path for path in own if _is_within(path, folder) and (path.is_symlink() or path.is_file())
    ]


def _of_a_run(folder: Path) -> Iterator[Path]:
    for table in files.TABLES:
        yield from parts.numbered(folder, table).values()
        yield from parts.table_folder(folder, table).glob(files.DRAFTS)
    yield from (*folder.glob(files.DRAFTS), folder / files.CHECKPOINT, folder / files.SUMMARY)


def _stations(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / files.STATIONS).glob("*") if path.name.isdecimal())


def _listed(folder: Path) -> dict[str, str | None]:
    """What a run wrote at its beginning, with the hash of each copy of a user's file."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        return dict(files.read_json(folder / files.CONTENTS)["files"])
    listed: dict[str, str | None] = {}  # format 1 has no list, but its summary has the hashes
    with suppress(OSError, ValueError, LookupError, TypeError):
        listed |= files.read_json(folder / files.SUMMARY)["input_sha256"]
    for copy in (folder / files.INPUTS).glob("*/*"):
        if copy.is_file() and sha256(copy)[:12] == copy.parent.name:
            listed[copy.relative_to(folder).as_posix()] = sha256(copy)
    with suppress(InputError):
        if CaseResults(folder).scenario["grid"].get("source") != "none":
            listed[files.GRID] = None
        if "format_version" in CaseResults(folder).scenario:
            listed[files.LIMITS] = None
    return listed


def _is_within(path: Path, folder: Path) -> bool:
    """And not behind a link. A list of files may have been edited."""
    inside = path.is_relative_to(folder) and ".." not in path.relative_to(folder).parts
    return inside and path.parent.resolve() == folder.resolve() / path.parent.relative_to(folder)


def _remove(paths: Iterable[Path], root: Path) -> None:
    """And the folders below `root` that this leaves empty."""
    for path in paths:
        path.unlink(missing_ok=True)
        with suppress(OSError):
            for above in path.relative_to(root).parents[:-1]:
                (root / above).rmdir()


def _refuse_to_displace(folder: Path, listed: Mapping[str, str | None]) -> None:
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
    for case in (folder, replacement_of(folder), replacement_of(folder).with_suffix(MOVING)):
        runs = [case, *_stations(case)]
        found += [
            *runs,
            case / files.STATIONS,
            case / files.INPUTS,
            *case.glob(f"{files.INPUTS}/" + "[0-9a-f]" * 12),
        ]
        found += [parts.table_folder(run, table) for run in runs for table in files.TABLES]
    return [path for path in (replacement_of(folder).parent, *found) if path.is_symlink()]


def _drop_report(study: Path) -> None:
    """Or a run that is killed would leave it stale."""
    if (study / files.STUDY).exists():
        for name in (files.COMPARISON, files.REPORT):
            (study / name).unlink(missing_ok=True)
