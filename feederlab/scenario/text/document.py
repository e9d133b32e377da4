"""A scenario as nested tables: finding it, reading it, and laying overrides over it."""

import os
import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

import tomli_w

from feederlab.core.errors import InputError, Problem, suggest
from feederlab.core.safe_writing import WriteError, write
from feederlab.core.text import decoded, read_bytes
from feederlab.core.types import Json

LARGEST_BYTES = 20_000_000
TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u00a0\u2212", '""" -')
DEFAULT_TEMPLATE = "reference-week"


def bundled_studies() -> dict[str, Path]:
    folder = Path(str(files("feederlab.scenarios")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def locate(study: str | Path) -> Path:
    """A file of that name, or else the bundled study."""
    path, bundled = Path(study), bundled_studies()
    if path.is_file():
        return path
    if str(study) in bundled:
        return bundled[str(study)]
    if (spelled_out := Path(f"{study}.toml")).is_file():
        return spelled_out
    what = "is a folder, not a scenario file" if path.is_dir() else "no such file or bundled study"
    raise InputError.of(str(study), f"{what}. {suggest(str(study), bundled)}")


def read(path: Path) -> Json:
    """A file that is not TOML gets a second try, without a word processor's typography."""
    text = decoded(read_bytes(path, LARGEST_BYTES))
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        return tomllib.loads(text)
    try:
        text = re.sub(r"(?im)(= *)(true|false)\b", lambda found: found[0].lower(), text)
        return tomllib.loads(text.translate(TYPOGRAPHY))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError.of(
            str(path),
            f"not valid TOML: {error}. Text needs quotes, a title a # before it, numbers a decimal "
            "point, a path forward slashes, and a key may appear only once.",
        ) from error


def is_range(value: Any) -> bool:
    return isinstance(value, dict) and bool(value) and value.keys() <= {"min", "max"}


def without_removed(table: Json) -> Json:
    """For a table of tables, in which False may remove what was never there."""
    return {key: value for key, value in table.items() if value is not False}


def nested(key: str, value: Any) -> Json:
    """The tables in which a dotted key has this value."""
    try:
        inner = table = tomllib.loads(f"{key} = 0")
        while isinstance(deeper := next(iter(inner.values())), dict):
            inner = deeper
    except (tomllib.TOMLDecodeError, StopIteration):
        raise InputError.of(key, "not a key. Write it with dots, such as time.days.") from None
    inner[next(iter(inner))] = value
    return dict(table)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Values by dotted key from `KEY=VALUE`. A value is TOML, and text needs no quotes."""
    values, problems = {}, []
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            problems.append(Problem(assignment, "not KEY=VALUE. Write, say, time.days=2."))
            continue
        try:
            values[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            values[key] = text
    if problems:
        raise InputError("--set", problems)
    return values


def copy_bundled(name: str, template: str | None = None) -> tuple[str, Path]:
    """Write `name`.toml from a bundled study. Returns that study's name and the new file."""
    bundled, target = bundled_studies(), Path(name.removesuffix(".toml") + ".toml")
    if target.name.startswith("."):
        raise InputError.of(repr(name), "not a name for a study. Start it with a letter.")
    template = template or (target.stem if target.stem in bundled else DEFAULT_TEMPLATE)
    if template not in bundled:
        raise InputError.of(template, f"no such bundled study. {suggest(template, bundled)}")
    text = bundled[template].read_text(encoding="utf-8")
    text = text.replace(f'name = "{template}"\n', tomli_w.dumps({"name": target.stem}), 1)
    if os.path.lexists(target):
        raise InputError.of(str(target), "cannot be created: it exists. Choose another name.")
    try:
        write(target, text)
    except WriteError as error:
        if error.is_for_lack_of_room:
            raise
        message = f"cannot be created: {error.reason}. Choose another name."
        raise InputError.of(str(target), message) from error
    return template, target
