"""Loading the methods that a case names, and validating the tables whose keys depend on them."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from itertools import chain
from pathlib import Path
from typing import Any, cast

from feederlab.agents.home.control.controller import CONTROLLERS, ControlSettings
from feederlab.agents.home.spec import control_settings_class
from feederlab.agents.manager.strategy import STRATEGIES, ManagerSettings
from feederlab.core.errors import Problem, described
from feederlab.core.methods.binding import (
    OF_HOMES,
    LoadError,
    bind,
    methods_in,
    plain_name,
    renamed,
)
from feederlab.core.methods.registry import Registry
from feederlab.core.notes import Note, harmless
from feederlab.core.settings import Settings, validate
from feederlab.core.types import Json
from feederlab.inputs.forecasts.base import FORECASTS

SLIP = 0.9  # how like a known key another must be to count as its misspelling


def with_bound_methods(tables: Json, folder: Path, problems: list[Problem]) -> Json:
    """A case's tables with the user's methods loaded. One that fails keeps its name."""
    waiting = dict(methods_in(tables))
    while True:
        try:
            names = bind(waiting.values(), folder)
            break
        except LoadError as error:
            for key in [key for key, given in waiting.items() if given == error.given]:
                problems.append(Problem(key, str(error), error.__cause__))
                del waiting[key]
    return dict(renamed(tables, lambda given: names.get(given) or plain_name(given)))


class SharedKeys:
    """The keys of `control` and `manager` that are written for all cases, and meant for some.

    The module of a case that was not chosen is not run, so which keys it takes is unknown.
    """

    def __init__(self, cases: Iterable[Json]) -> None:
        self._taken: dict[str, set[str]] = {section: set() for section in METHOD_CLASSES}
        self._unloaded: dict[str, str] = {}
        for case in cases:
            listed = (own.values() for key in OF_HOMES if isinstance(own := case.get(key), dict))
            for holder in (case, *chain(*listed)):
                for section, kind in METHOD_CLASSES.items():
                    table = holder.get(section) if isinstance(holder, dict) else None
                    self._taken[section] |= kind(table, section, []).model_fields.keys()
            for key, given in methods_in(case):
                if (section := key.split(".")[-2]) not in METHOD_CLASSES:
                    continue
                if isinstance(given, type):
                    settings = getattr(given, "settings_class", None)
                    self._taken[section] |= set(getattr(settings, "model_fields", ()))
                elif given == plain_name(given):
                    self._unloaded[section] = given

    def of(self, section: str, written: Collection[str], notes: list[Note]) -> set[str]:
        """Those of the keys `written` for all cases that some method takes, or may take."""
        taken = self._taken[section]
        shared = taken.intersection(written)
        for key in sorted(set(written) - taken) if section in self._unloaded else ():
            if not get_close_matches(key, taken, cutoff=SLIP):
                shared.add(key)
                text = f"{section}.{key} has no effect here; it may be a key of "
                notes.append(harmless(text + self._unloaded[section]))
        return shared


def control_class(table: Any, key: str, problems: list[Problem]) -> type[ControlSettings]:
    names = [
        _name(registry, ControlSettings, field, table, key, problems)
        for registry, field in ((CONTROLLERS, "controller"), (FORECASTS, "forecast"))
    ]
    return control_settings_class(*names)


def manager_class(table: Any, key: str, problems: list[Problem]) -> type[ManagerSettings]:
    name = _name(STRATEGIES, ManagerSettings, "strategy", table, key, problems)
    return cast(type[ManagerSettings], STRATEGIES[name].settings_class)


def _name(
    registry: Registry[Any],
    common: type[Settings],
    field: str,
    table: Any,
    key: str,
    problems: list[Problem],
) -> str:
    """The method that the table names, or the default if there is no such method."""
    default: str = common.model_fields[field].default
    name = table.get(field, default) if isinstance(table, dict) else default
    if not isinstance(name, str):
        return default  # the table's validation reports the type
    try:
        registry[name]
    except ValueError as error:
        problems.append(Problem(f"{key}.{field}", str(error), error.__cause__))
        return default
    return name


def validate_method(
    section: str, table: Any, key: str, shared: Collection[str], problems: list[Problem]
) -> Any:
    """Settings of `control` or `manager`.

    Keys in `shared` were written for all cases and belong to another case's method, so they
    are no mistake here.
    """
    before = len(problems)
    kind: type[Settings] = METHOD_CLASSES[section](table, key, problems)
    if isinstance(table, dict):
        # Which further keys an unknown method takes is unknown too.
        skipped = table.keys() if len(problems) > before else shared
        table = {k: v for k, v in table.items() if k in kind.model_fields or k not in skipped}
    try:
        settings = validate(kind, table, key, problems)
    except Exception as error:  # a user's own validator may raise anything
        problems.append(Problem(key, described(error), error))
    return None if len(problems) > before else settings


METHOD_CLASSES = {"control": control_class, "manager": manager_class}
