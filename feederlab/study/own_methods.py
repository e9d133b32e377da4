"""The user's own controllers, strategies and forecasts of a case."""

from pathlib import Path

from feederlab.core.binding import BOUND, OwnMethod
from feederlab.study.case import Case


def own_methods(case: Case) -> dict[str, OwnMethod]:
    """By bound name."""
    names = [case.manager.strategy]
    for control in (case.control, *(group.control for group in case.groups)):
        names += [control.controller, control.forecast]
    return {name: BOUND[name] for name in names if name in BOUND}


def module_sources(case: Case) -> dict[str, bytes]:
    """The modules that are not installed, as they were run, by their paths beside a scenario."""
    methods = own_methods(case).values()
    return dict(sorted(item for method in methods for item in method.sources.items()))


def code_hashes(case: Case) -> dict[str, str]:
    """Of all the user's code that the case runs, by file or class."""
    methods = own_methods(case).values()
    return dict(sorted(item for method in methods for item in method.hashes.items()))


def sources_of(case: Case) -> dict[str, Path]:
    loaded = [own.modules for own in own_methods(case).values() if own.modules]
    return {file: modules.folder / file for modules in loaded for file in modules.sources}


own_modules = sources_of
