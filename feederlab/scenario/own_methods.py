"""The user's own controllers, strategies, forecasts and devices of a case."""

from dataclasses import replace
from pathlib import Path

import cloudpickle

from feederlab.core.methods.binding import BOUND, OwnMethod, methods_in
from feederlab.core.methods.modules import PACKAGE
from feederlab.scenario.case import Case


def own_methods(case: Case) -> dict[str, OwnMethod]:
    """By bound name."""
    names = [case.manager.strategy]
    for control in (case.control, *(part.control for part in case.parts)):
        names += [control.controller, control.forecast]
    tables = {"homes": {group.name: group.table for group in case.groups}}
    tables["adopters"] = {own.name: own.changes for own in case.adopters}
    names += [str(given) for _, given in methods_in(tables)]
    return {name: BOUND[name] for name in names if name in BOUND}


def module_sources(case: Case) -> dict[str, bytes]:
    """The modules that are not installed, as they were run, by their paths beside a scenario."""
    methods = own_methods(case).values()
    return dict(sorted(item for method in methods for item in method.sources.items()))


def code_hashes(case: Case) -> dict[str, str]:
    """Of all the user's code that the case runs, by file or class."""
    methods = own_methods(case).values()
    return dict(sorted(item for method in methods for item in method.hashes.items()))


def packed_methods(case: Case) -> bytes:
    """The methods as they travel to a worker.

    One that Python has imported may share its messages with a class from elsewhere, which
    imports it there too. The worker then must not get a second copy.
    """
    methods = own_methods(case)
    if len({own.modules for own in methods.values() if own.modules or own.in_memory}) > 1:
        for name, own in methods.items():
            if not own.kind.__module__.startswith(PACKAGE):
                methods[name] = replace(own, modules=None)
    return bytes(cloudpickle.dumps(methods))


def sources_of(case: Case) -> dict[str, Path]:
    """Where the `module_sources` were read."""
    loaded = [own.modules for own in own_methods(case).values() if own.modules]
    return {file: modules.folder / file for modules in loaded for file in modules.sources}
