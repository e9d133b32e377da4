"""A scenario of any release, in today's keys."""

from feederlab.core.errors import Problem
from feederlab.core.types import Json
from feederlab.results.files import FORMAT_VERSION

KEY = "format_version"


def upgraded(tables: Json, problems: list[Problem]) -> Json:
    """A stored scenario names its format, except in format 1. No key has changed since then."""
    version = tables.get(KEY, 1)
    if type(version) is not int or version < 1:
        problems.append(Problem(KEY, f"{version!r} is no format. Remove the key."))
    elif version > FORMAT_VERSION:
        problems.append(Problem(KEY, "written by a newer feederlab. Upgrade to run it."))
    return {key: value for key, value in tables.items() if key != KEY}
