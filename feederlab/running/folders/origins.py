"""What each case of a folder was run from, to tell when it is left from an earlier scenario.

Cases that were not chosen are not checked or loaded, so this goes by the scenario as written.
It keeps hashes, and no path but those within the scenario's folder.
"""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from feederlab.core.errors import InputError
from feederlab.core.methods import imported
from feederlab.core.methods.binding import Given, plain_name, renamed
from feederlab.core.types import Json
from feederlab.running.folders.provenance import digest_of, original_sha256, users_files
from feederlab.scenario.case import Case
from feederlab.scenario.own_methods import sources_of
from feederlab.scenario.study import Study
from feederlab.scenario.text.spelling import with_paths

CHANGING_NO_RESULT = ("name", "description", "simulators", "hosting", "format_version")
NO_CASE = ""


def source_of(study: Study) -> str:
    """Tells apart the studies that have the same name."""
    return digest_of(str(study.folder.resolve() / Path(study.source).name.removesuffix(".toml")))


def origin_of(study: Study, case: Case) -> Json:
    paths = [*map(Path, users_files(case)), *sources_of(case).values()]
    return {
        "sections": _sections(study, case.name),
        "shared": _sections(study, NO_CASE),
        "files": {_key(path, study): _content(path) for path in paths},
    }


def outdated(
    study: Study, origins: Mapping[str, Json], fresh: Mapping[str, Json]
) -> dict[str, str]:
    """Why each case of `origins` is not what the study would give, beside its `fresh` cases."""
    known = {key: own for origin in fresh.values() for key, own in origin["files"].items()}
    reasons = {}
    for name, origin in origins.items():
        if not origin:
            reasons[name] = "may be left from an earlier scenario: the record of that was lost"
            continue
        listed = name in study.case_names
        then = origin["sections" if listed else "shared"]
        now = _sections(study, name if listed else NO_CASE)
        if sections := sorted(key for key in {*then, *now} if then.get(key) != now.get(key)):
            what = ", ".join(sections)
            reasons[name] = f"is left from an earlier scenario or files, which differ in {what}"
        elif any(
            (known.get(key) or _content(study.folder / key)) not in (content, None)
            for key, content in origin["files"].items()
        ):
            reasons[name] = "is left from an earlier run, whose input files have changed since"
    return reasons


def _sections(study: Study, name: str) -> dict[str, str]:
    written = renamed(study.tables_of(name), _with_its_code)
    tables = with_paths(written, lambda path: _content(Path(path)) or path)
    if isinstance(homes := tables.get("homes"), dict):
        tables["homes"] = list(homes.items())  # their order counts
    return {
        key: digest_of(value)
        for key, value in tables.items()
        if key not in CHANGING_NO_RESULT and value != {}
    }


def _with_its_code(method: Given) -> str:
    """A class of a notebook, a script or a function is in none of a case's files."""
    if isinstance(method, str) or (
        imported.folder_of(method.__module__) and imported.has_its_name(method)
    ):
        return plain_name(method)
    return f"{plain_name(method)} {digest_of(imported.hashes_of(method))}"


def _key(path: Path, study: Study) -> str:
    inside = path.is_relative_to(study.folder)
    return path.relative_to(study.folder).as_posix() if inside else digest_of(str(path.resolve()))


def _content(path: Path) -> str | None:
    with suppress(OSError, ValueError, InputError):
        return original_sha256(path)[:16] if path.is_file() else None
    return None
