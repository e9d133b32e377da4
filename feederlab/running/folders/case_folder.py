"""One case's folder: beginning it, going on in it, and replacing it without losing anything.

A case that is to replace earlier results is simulated aside, and moves in once it is complete.
Only files that a run wrote are ever removed.
"""

import shutil
from contextlib import suppress
from pathlib import Path

from feederlab.core.errors import InputError
from feederlab.core.safe_writing import writing
from feederlab.core.text import sha256
from feederlab.core.types import Json
from feederlab.grids.limits.element_limits import ElementLimits
from feederlab.results.geojson import case_map
from feederlab.results.storage import files, parts
from feederlab.results.storage.checkpoint import read_checkpoint
from feederlab.results.storage.records import DamageError, checksum, read_contents, read_summary
from feederlab.results.storage.writer import drop_unfinished, is_complete
from feederlab.results.stored import CaseResults, release_of
from feederlab.results.topology import Topology
from feederlab.running.folders.copies import copies_of
from feederlab.running.folders.homes_table import homes_table
from feederlab.running.folders.ownership import (
    RECORDS,
    edited_in,
    keep_edited,
    listed_in,
    moving_of,
    own_files,
    refuse_to_displace,
    remove,
    replacement_of,
    stations_in,
)
from feederlab.running.folders.privacy import permissions_for, privacy_notes, restrict
from feederlab.running.folders.provenance import scenario_digest, scenario_text, this_release
from feederlab.running.setup import Setup
from feederlab.scenario.case import Case
from feederlab.scenario.study import Study


def working_folder(case: Case, folder: Path, study: Study | None) -> Path | None:
    """Where the rest of this case is to be simulated, or None if nothing is left to do."""
    move_in(folder)
    replacement = replacement_of(folder)
    if replacement.exists():
        if _obstacle(replacement):
            begin_replacement(case, folder, study, notes_of(replacement))
        return replacement
    if is_complete(folder):
        (folder / files.CHECKPOINT).unlink(missing_ok=True)
        return None
    if obstacle := _obstacle(folder):
        note = f"the run began again from its start, since {obstacle}"
        begin_replacement(case, folder, study, [note])
        return replacement
    with writing(folder):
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
    for own in (folder, *stations_in(folder)):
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
            return str(summary.get("not_resumable", "its checkpoint was missing"))
    return None


def begin_replacement(case: Case, folder: Path, study: Study | None, notes: list[str]) -> None:
    """From here on, the case is simulated aside. The `notes` will be in its summary."""
    drop_replacement(folder)
    replacement = files.make_folder(folder.parent, Path(files.REPLACEMENTS, folder.name))
    restrict(replacement, permissions_for([case], folder.parent, study))
    files.write_within(replacement, files.SCENARIO, scenario_text(case))
    contents = {"files": {files.CONTENTS: None}, "notes": notes, "scenario": scenario_digest(case)}
    files.write_within(replacement, files.CONTENTS, files.json_text(contents))


def drop_replacement(folder: Path) -> None:
    replacement = replacement_of(folder)
    with writing(replacement):
        if replacement.exists():
            shutil.rmtree(replacement)
    with suppress(OSError):  # unless it holds another's
        replacement.parent.rmdir()


def notes_of(folder: Path) -> list[str]:
    return list(read_contents(folder).get("notes", []))


def begin(setup: Setup, working: Path, folder: Path, study: Study | None) -> None:
    """Write what describes the case into its `working` folder, which may be `folder` itself."""
    case = setup.case
    texts = {files.HOMES: files.csv_text(homes_table(case, setup.population))}
    if network := setup.population.network:
        limits = ElementLimits.of(network, case.limits).table()
        unused = () if case.three_phase else ("unbalance",)
        texts[files.LIMITS] = files.csv_text(limits[~limits["kind"].isin(unused)])
    texts[files.SCENARIO] = scenario_text(case)
    if grid_json := setup.population.grid_json:
        texts[files.GRID] = grid_json
    copies = copies_of(case)
    hashes = {name: copy.sha256 for name, copy in copies.items()}
    later = [files.CONTENTS, files.COLUMNS]
    later += [files.MAP] if grid_json and len(Topology.from_json(grid_json).points) else []
    listed = dict.fromkeys([*texts, *later]) | hashes
    refuse_to_displace(folder, listed)
    restrict(working, permissions_for([case], folder.parent, study))
    notes = [*notes_of(working), *(copy.note for copy in copies.values() if copy.note)]
    notes += privacy_notes(case, folder.parent, study)
    for path, kept in edited_in(folder).items():
        notes.append(f"the earlier {path.name} may hold your edits, and is kept as {kept.name}")
    if working == folder:  # or else once the replacement moves in
        keep_edited(folder)
    contents: Json = {"files": listed, "notes": list(dict.fromkeys(notes))}
    contents["scenario"] = scenario_digest(case)
    contents["crc32"] = {name: checksum(text) for name, text in texts.items()}
    files.write_within(working, files.CONTENTS, files.json_text(contents))
    for name, text in texts.items():
        files.write_within(working, name, text)
    for name, copy in copies.items():
        is_input = Path(name).is_relative_to(files.INPUTS)  # a module is there to be edited
        if not (is_input and _linked_to_a_sibling(working, name, copy.sha256)):
            files.write_within(working, name, copy.read())


def write_map(folder: Path) -> None:
    """Of a case that has ended, if its grid has coordinates and any step a power flow."""
    is_due = files.MAP in listed_in(folder) and not (folder / files.MAP).exists()
    if is_due and (case := CaseResults(folder)).summary["min_voltage_pu"] is not None:
        files.write_within(folder, files.MAP, case_map(case))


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
    moving = moving_of(folder)
    with writing(folder):
        if is_complete(replacement):
            refuse_to_displace(folder, listed_in(replacement))
            _drop_report(folder.parent)
            earlier = own_files(folder)
            keep_edited(folder)
            remove(earlier, folder)
            replacement.rename(moving)
        if moving.exists():
            folder.mkdir(exist_ok=True)
            restrict(folder, files.permissions_of(moving))
            names = [path.relative_to(moving) for path in moving.rglob("*") if path.is_file()]
            for name in sorted(names, key=lambda name: str(name) in RECORDS):
                (moving / name).replace(files.make_folder(folder, name.parent) / name.name)
            shutil.rmtree(moving)
            drop_replacement(folder)


def _drop_report(study: Path) -> None:
    """Or a run that is killed would leave it stale."""
    if (study / files.STUDY).exists():
        for name in files.REPORTED:
            (study / name).unlink(missing_ok=True)
