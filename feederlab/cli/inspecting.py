"""What `feederlab inspect` prints."""

import json
import re

import typer

from feederlab.core.errors import InputError, Problem
from feederlab.core.settings import validate
from feederlab.core.table_file import Reading
from feederlab.core.types import Json
from feederlab.scenario.inspection import inspect
from feederlab.scenario.text.spelling import respelled


def show(file: str, kind: str, as_json: bool, options: Json) -> None:
    """A long gap is an error, raised after all else has been shown."""
    problems: list[Problem] = []
    if (reading := validate(Reading, respelled(options), "", problems)) is None:
        raise InputError("inspect", [Problem(_flag(p.key), p.message) for p in problems])
    try:
        found, series = inspect(file, kind, reading)
        typer.echo(json.dumps(found, indent=2) if as_json else _lines(found))
        for part in series:
            part.require()
    except InputError as error:
        raise InputError(error.source, map(_with_flags, error.problems)) from None


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _with_flags(problem: Problem) -> Problem:
    """Messages name a scenario's keys, which are options here."""
    keys = "|".join(Reading.model_fields)
    setting = rf"([Ss]et |setting )({keys})\b(?: or ({keys})\b)?"
    flagged = re.sub(
        setting,
        lambda m: m[1] + " or ".join(map(_flag, filter(None, m.groups()[1:]))),
        problem.message,
    )
    return Problem(problem.key, flagged)


def _lines(found: Json) -> str:
    rows = [(key, value) for key, value in found.items() if key not in ("notes", "doubts")]
    rows += [("doubt" if note in found["doubts"] else "note", note) for note in found["notes"]]
    return "\n".join(f"{key:<20}{'-' if value is None else value}" for key, value in rows)
