"""The user's own controllers, strategies and forecasts of a case."""

from pathlib import Path

import cloudpickle

from feederlab.core.binding import BOUND, OwnMethod, importable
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


def packed_methods(case: Case) -> bytes:
    """The methods as they travel to a worker.

    Those of modules go first, since a class in memory may refer to these modules.
    """
    methods = own_methods(case)
    of_modules = {name: own for name, own in methods.items() if own.modules}
    others = cloudpickle.dumps({name: methods[name] for name in methods.keys() - of_modules.keys()})
    return bytes(cloudpickle.dumps((of_modules, others)))


def unpacked_methods(packed: bytes) -> dict[str, OwnMethod]:
    of_modules, others = cloudpickle.loads(packed)
    with importable(of_modules.values()):
        return dict(of_modules | cloudpickle.loads(others))


def sources_of(case: Case) -> dict[str, Path]:
    """Where the `module_sources` were read."""
    loaded = [own.modules for own in own_methods(case).values() if own.modules]
    return {file: modules.paths[file] for modules in loaded for file in modules.sources}
