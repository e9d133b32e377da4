"""A scenario of any release, in today's keys."""

from typing import Any

from feederlab.core.errors import Problem
from feederlab.core.types import Json
from feederlab.results.files import FORMAT_VERSION

KEY = "format_version"
# The defaults of format 1 that have changed, by the last keys of their place.
FORMER_DEFAULTS = {
    ("grid", "other_loads"): "drop",
    ("grid", "generators"): "keep",
    ("pv", "azimuth_deg"): {"min": 120, "max": 240},  # now towards the equator
}


def upgraded(tables: Json, problems: list[Problem]) -> Json:
    """A stored scenario names its format, except in format 1."""
    version = tables.get(KEY, 1)
    if type(version) is not int or version < 1:
        problems.append(Problem(KEY, f"{version!r} is no format. Remove the key."))
    elif version > FORMAT_VERSION:
        problems.append(Problem(KEY, "written by a newer feederlab. Upgrade to run it."))
    today = {key: value for key, value in tables.items() if key != KEY}
    return _without_the_grids_plants(today) if version == 1 else today


def _without_the_grids_plants(tables: Json) -> Json:
    """Format 1 stored them as a group of homes. They are made again from the grid."""
    grid, homes = tables.get("grid"), tables.get("homes")
    if not (isinstance(grid, dict) and isinstance(homes, dict) and grid.get("generators") == "pv"):
        return tables
    return tables | {"homes": {name: group for name, group in homes.items() if name != "grid-pv"}}


def without_former_defaults(stored: Json, today: Any, parent: str = "") -> Json:
    """A stored scenario without those defaults of its time that `today`'s case does not have."""
    if KEY in stored:
        return stored
    kept = {}
    for key, value in stored.items():
        now = today.get(key) if isinstance(today, dict) else None
        if value == now or FORMER_DEFAULTS.get((parent, key)) != value:
            kept[key] = without_former_defaults(value, now, key) if type(value) is dict else value
    return kept
