"""Result folders: their default names, their lock, and holding one for a question."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from feederlab.core.errors import InputError, Problem
from feederlab.core.safe_writing import DRAFTS, WriteError, writing
from feederlab.core.types import Json
from feederlab.results.storage import files
from feederlab.results.storage.records import DamageError, read_record, read_summary
from feederlab.results.stored import CaseResults
from feederlab.running.folders import origins
from feederlab.running.folders.ownership import links_in
from feederlab.running.folders.privacy import permissions_for, restrict
from feederlab.running.folders.sameness import Candidates
from feederlab.scenario.case import Case
from feederlab.scenario.study import Study

ROOT, LOCK = Path("results"), ".lock"
RECORDS = (files.STUDY, files.HOSTING, files.SWEEP, files.PORTFOLIO, files.YEAR)
CHANGED = "was begun with other settings or files."
IS_A_LINK = "is a link, and a run writes through none. Remove it, or choose another --out."


def default_folder(name: str, latest: bool) -> Path:
    """`results/NAME`, then `results/NAME-2` and so on: the next one, or the latest of that name."""
    return next((folder for folder, _ in _earlier(name) if latest), None) or _next_folder(name)


def folder_for(study: Study, cases: Sequence[Case], resume: bool, overwrite: bool) -> Path:
    """A run's default folder. Another study may have the same name, and is never overwritten.

    One that was moved can still resume the cases that it has begun, since those are compared.
    """
    earlier = list(_earlier(study.name)) if resume or overwrite else []
    own = [folder for folder, record in earlier if record.get("source") == origins.source_of(study)]
    names = {case.name for case in cases if resume}
    alike = [
        folder
        for folder, record in earlier
        if any((folder / name).exists() for name in names)
        and (not record.get("source") or names.issubset(record["cases"]))
    ]
    return next(iter([*own, *alike]), None) or _next_folder(study.name)


def _stem(name: str) -> str:
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:64] or "study"


def _numbered(stem: str) -> dict[int, Path]:
    matches = (re.fullmatch(rf"{stem}(?:-(\d+))?", path.name) for path in ROOT.glob(f"{stem}*"))
    return {int(match[1] or 1): ROOT / match[0] for match in matches if match}


def _next_folder(name: str) -> Path:
    used = _numbered(stem := _stem(name))
    return ROOT / (f"{stem}-{max(used) + 1}" if used else stem)


def _earlier(name: str) -> Iterator[tuple[Path, Json]]:
    """The folders of this name with their records, the latest first. A damaged one is empty."""
    for _, folder in sorted(_numbered(_stem(name)).items(), reverse=True):
        for kind in RECORDS:
            try:
                if (record := read_record(folder, kind, "results"))["name"] == name:
                    yield folder, record
            except DamageError:
                yield folder, {}
            except InputError:
                continue


@contextmanager
def claiming(folder: Path) -> Iterator[None]:
    """A folder that cannot be used is bad input. A full disk is not."""
    try:
        yield
    except Timeout:
        message = "another run is writing here. Wait for it, or choose another --out."
        raise InputError.of(str(folder), message) from None
    except OSError as cause:
        error = cause if isinstance(cause, WriteError) else WriteError.of(folder, cause)
        if error.is_for_lack_of_room:
            raise error from None
        message = f"cannot be written: {error.reason}. Choose another --out."
        raise InputError.of(str(folder), message) from cause


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    with ExitStack() as stack:
        with claiming(folder):
            folder.mkdir(parents=True, exist_ok=True)
            if (lock := folder / LOCK).is_symlink():
                raise InputError.of(str(lock), IS_A_LINK)
            if lock.exists() and lock.stat().st_size:  # locking may empty it
                raise InputError(str(folder), [in_the_way(LOCK)])
            stack.enter_context(FileLock(lock, timeout=0))
        yield


def with_cases(index: Json, name: str, cases: Iterable[str]) -> Json:
    listed = list(dict.fromkeys([*index.get("cases", []), *cases]))
    return index | {"format_version": files.FORMAT_VERSION, "name": name, "cases": listed}


def list_cases(folder: Path, study: str, names: Iterable[str]) -> None:
    """Make it a result folder with these cases, for the runs of a sweep."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    files.write_json(folder / files.STUDY, with_cases({}, study, names))


def in_the_way(name: str) -> Problem:
    return Problem(name, "is in the way, and no run wrote it. Move it, or choose another --out.")


def changed(folder: Path, remedy: str = "Undo the change, or choose another --out.") -> InputError:
    return InputError.of(str(folder), f"{CHANGED} {remedy}")


@contextmanager
def holding_record(
    folder: Path,
    name: str,
    resume: bool,
    study: Study,
    cases: Sequence[Case],
    title: str,
) -> Iterator[Json]:
    """Hold `folder` for a sweep or for searches. Gives their earlier record, if there is one.

    The runs of an older release cannot be averaged with new ones. So they move into a folder of
    their own, and all begins again, provided that they have this `title` and are among the `cases`.
    """
    with locked(folder):
        with claiming(folder):
            earlier = _earlier_record(folder, name, resume)
            if earlier and earlier["format_version"] < files.FORMAT_VERSION:
                candidates = Candidates(cases, study, any_seed=name == files.SWEEP)
                begun = _scenarios(folder, earlier)
                if earlier["name"] != title or not all(candidates.include(*own) for own in begun):
                    raise changed(folder)
                _set_aside(folder, name)
                earlier = {}
            restrict(folder, permissions_for(cases, folder, study))
        yield earlier


@contextmanager
def holding_empty(folder: Path, study: Study, cases: Sequence[Case]) -> Iterator[None]:
    """Hold `folder` for an answer that is written once, at its end."""
    with locked(folder):
        with claiming(folder):
            _require_empty(folder)
            restrict(folder, permissions_for(cases, folder, study))
        yield


def _require_empty(folder: Path) -> None:
    ours = {folder / LOCK, folder / files.OLDER_RELEASE, *folder.glob(DRAFTS)}
    if not ours.issuperset(folder.iterdir()):
        raise InputError.of(str(folder), "is not empty. Choose another --out.")


def _earlier_record(folder: Path, name: str, resume: bool) -> Json:
    if not (folder / name).exists():
        _require_empty(folder)
        return {}
    if not resume:
        message = "has results already. Choose another --out, or add --resume."
        raise InputError.of(str(folder), message)
    runs = folder / "runs"
    within = [link for case in runs.glob("*/[!.]*") if case.is_dir() for link in links_in(case)]
    for link in filter(Path.is_symlink, (runs, *runs.glob("seed-*"), *within)):
        raise InputError.of(str(link), IS_A_LINK)
    return read_record(folder, name, "results")


def _scenarios(folder: Path, record: Json) -> Iterator[tuple[Json, Json]]:
    """Each that a sweep or searches have begun, with the hashes of its files."""
    for case in record.get("cases", {}).values():
        yield tomllib.loads(case["scenario"]), case["input_sha256"]
    for variant in record.get("variants", {}).values():
        for path in sorted(folder.glob(f"runs/*/{variant}/{files.SUMMARY}"))[:1]:
            yield CaseResults(path.parent).scenario, read_summary(path.parent)["input_sha256"]


def _set_aside(folder: Path, record: str) -> None:
    """The record goes last, so that this can be stopped and repeated."""
    aside = files.make_folder(folder, files.OLDER_RELEASE)
    for name in (
        "runs",
        files.RUNS,
        files.YEARS,
        files.PLACEMENTS,
        files.COMPARISON,
        files.REPORT,
        record,
    ):
        if (folder / name).exists():
            (folder / name).rename(aside / name)
