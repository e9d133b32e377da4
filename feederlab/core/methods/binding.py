"""Which class a user's method is.

`mine:Own` may mean another class in each study, and after each edit. So within a case a method
has a bound name, `mine:Own@TAG`, which means one class in every process that gets it. Results
and messages show the plain name.
"""

import hashlib
import pkgutil
import re
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from uuid import uuid4

import psutil

from feederlab.core.errors import described
from feederlab.core.methods import imported
from feederlab.core.methods.authorship import PROJECT, is_library
from feederlab.core.methods.modules import Modules, files_of, plain_module

Given = str | type  # a method as the user gives it
METHOD_KEYS = {"control": ("controller", "forecast"), "manager": ("strategy",)}
OF_HOMES = ("homes", "adopters")  # the sections whose tables have the keys of a home
DEVICE_KEY = "device"  # in any table under those, but for those of its controller
EXTERNAL = "external"  # a home's table for a mosaik simulator, whose own arguments are free
NAME = re.compile(r"(\w+(?:\.\w+)*):(\w+(?:\.\w+)*)")
HOW_TO_NAME = "Write package.module:Class, for a module that is installed or beside the scenario."


@dataclass(frozen=True)
class OwnMethod:
    """`modules` are the user's files that make it up, unless it is installed or `in_memory`."""

    name: str
    kind: Any
    modules: Modules | None = None

    @property
    def in_memory(self) -> bool:
        """Whether it is of a notebook, a script or a function, and so cannot be loaded by name."""
        is_installed = is_library(self.name.partition(":")[0]) and imported.has_its_name(self.kind)
        return not (self.modules or is_installed)

    @property
    def sources(self) -> dict[str, bytes]:
        return self.modules.sources if self.modules else {}

    @property
    def hashes(self) -> dict[str, str]:
        found = {file: hashlib.sha256(source).hexdigest() for file, source in self.sources.items()}
        return found or imported.hashes_of(self.kind)

    def __reduce__(self) -> tuple[Any, ...]:
        """A module travels as its source. Any other class is left to cloudpickle."""
        if self.modules:
            return _from_modules, (self.name, self.modules)
        return OwnMethod, (self.name, self.kind)


class LoadError(ValueError):
    """The method that is `given` cannot be had."""

    def __init__(self, given: Given, reason: str) -> None:
        super().__init__(f"cannot load {plain_name(given)}: {reason}")
        self.given = given


BOUND: dict[str, OwnMethod] = {}


def plain_name(given: Given) -> str:
    if isinstance(given, type):
        return plain_module(f"{given.__module__}:{given.__qualname__}")
    return re.sub(r"@[0-9a-f]{12}$", "", given)


def is_own(value: Any) -> bool:
    return isinstance(value, type) or (isinstance(value, str) and ":" in value)


def _method_keys(path: tuple[str, ...]) -> tuple[str, ...]:
    """The keys that may name a user's class in the table at this path."""
    place = next((place for place, key in enumerate(path) if key in OF_HOMES), None)
    if place is not None and "control" not in (of_a_home := path[place + 2 :]):
        if EXTERNAL in of_a_home:
            return ("simulator",) if of_a_home[-1] == EXTERNAL else ()
        return (DEVICE_KEY,)
    return METHOD_KEYS.get(path[-1], ()) if path else ()


def methods_in(tables: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Given]]:
    """Each user's method in nested tables and lists, with its dotted key."""
    if isinstance(tables, dict | list):
        for key, value in tables.items() if isinstance(tables, dict) else enumerate(tables):
            if key in _method_keys(path) and is_own(value):
                yield ".".join((*path, str(key))), value
            elif isinstance(value, dict | list):
                yield from methods_in(value, (*path, str(key)))


def renamed(tables: Any, name_of: Callable[[Given], Given], path: tuple[str, ...] = ()) -> Any:
    """The tables with another name for each user's method."""
    if isinstance(tables, list):
        return [renamed(item, name_of, (*path, "")) for item in tables]
    if not isinstance(tables, dict):
        return tables
    keys = _method_keys(path)
    return {
        key: name_of(value)
        if key in keys and is_own(value)
        else renamed(value, name_of, (*path, key))
        for key, value in tables.items()
    }


def with_plain_names(tables: Any) -> Any:
    """The tables as they are stored."""
    return renamed(tables, plain_name)


def bind(methods: Iterable[Given], folder: Path) -> dict[Given, str]:
    """The bound name of each method of one case. Modules are looked for in `folder` first.

    Those from one folder are loaded together, so that they share the classes of their messages.
    Raises LoadError.
    """
    names: dict[Given, str] = {}
    by_folder: dict[Path | None, list[Given]] = {}
    for given in dict.fromkeys(methods):
        if isinstance(given, str) and given in BOUND:
            names[given] = given
        else:
            by_folder.setdefault(_folder_with(given, folder), []).append(given)
    has_class = any(isinstance(given, type) for given in methods)
    # Those beside the scenario come first, since they may import the others.
    for place in sorted(by_folder, key=lambda place: place != folder.resolve()):
        group = by_folder[place]
        found = (
            _from_folder(group, place, has_class)
            if place
            else {own: _from_python(own) for own in group}
        )
        names |= {given: _bound_name(method) for given, method in found.items()}
    return names


@cache
def _bound_name(method: OwnMethod) -> str:
    BOUND[name := f"{method.name}@{uuid4().hex[:12]}"] = method
    return name


def _module_of(given: Given) -> str:
    return plain_name(given).partition(":")[0]


def _folder_with(given: Given, first: Path) -> Path | None:
    """Where its module lies, unless it is a library or has no file of its own."""
    module = _module_of(given)
    if isinstance(given, type):
        is_loadable = imported.has_its_name(given) and not imported.is_being_imported(module)
        return imported.folder_of(given.__module__) if is_loadable else None
    if not NAME.fullmatch(plain_name(given)):
        if "<locals>" in given:
            raise LoadError(given, "a function defined it. Give the class itself, from Python.")
        raise LoadError(given, f"it is no name of a class. {HOW_TO_NAME}")
    top = module.partition(".")[0]
    if top in (PROJECT, "__main__") or imported.is_being_imported(module):
        return None
    folders = [first, *_importable_from(top)]
    having = (own for own in folders if any((own / file).is_file() for file in files_of(module)))
    return next((own.resolve() for own in having), None)


def _importable_from(top: str) -> list[Path]:
    """The folders in which Python itself finds a top-level module that is no library."""
    try:
        spec = None if is_library(top) else find_spec(top)
    except ValueError:  # a module that was made in memory
        return []
    places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
    return [Path(place).parent for place in places if place]


def _from_python(given: Given) -> OwnMethod:
    if isinstance(given, type):
        return OwnMethod(plain_name(given), given)
    name = plain_name(given)
    try:
        kind = pkgutil.resolve_name(name)
    except (Exception, SystemExit) as error:  # importing runs the user's code
        raise LoadError(given, f"{described(error)}. {HOW_TO_NAME}") from error
    return OwnMethod(name, _checked(given, kind))


def _from_folder(group: list[Given], folder: Path, has_class: bool) -> Mapping[Given, OwnMethod]:
    """The classes that Python has imported, if it has, so that the user's program shares them.

    The files are loaded by path even then, which tells what must be stored and sent.
    """
    classes = [given for given in group if isinstance(given, type)]
    try:
        modules = Modules.load(folder, map(_module_of, group))
    except (Exception, SystemExit) as error:
        if classes == group:  # they are there all the same, but their files do not yield them
            return {given: _from_python(given) for given in group}
        culprit = next((own for own in group if _raised(error, _module_of(own))), group[0])
        raise LoadError(culprit, described(error) + _if_a_helper(error, folder)) from error
    edited = imported.edited(folder / file for file in modules.sources)
    if classes and edited:
        raise LoadError(
            classes[0],
            f"{edited[0]} has changed since Python imported it. Reload it, or name the class "
            "as text, which is loaded anew.",
        )
    is_imported = all(imported.folder_of(_module_of(own)) == folder for own in group)
    # A file that is older than this process cannot have changed since Python imported it. A class
    # in the same case may refer to Python's copy, which then serves unless it is known to be old.
    changed = max((folder / file).stat().st_mtime for file in modules.sources)
    is_unchanged = changed < psutil.Process().create_time() or (has_class and not edited)
    module_named = import_module if classes or (is_imported and is_unchanged) else modules.module
    found = {}
    for given in group:
        module, _, qualname = (name := plain_name(given)).partition(":")
        try:
            kind = imported.member(module_named(module), qualname)
        except ImportError as error:
            message = "its case has a class from the same folder. Give both as text, or neither."
            raise LoadError(given, message) from error
        found[given] = OwnMethod(name, _checked(given, kind), modules)
    return found


def _if_a_helper(error: BaseException, folder: Path) -> str:
    """`pickle` and `importlib` look among Python's own modules."""
    name = error.name if isinstance(error, ModuleNotFoundError) else next(iter(error.args), "")
    if not isinstance(error, ModuleNotFoundError | KeyError) or not str(name).isidentifier():
        return ""
    if not any((folder / file).is_file() for file in files_of(str(name))):
        return ""
    return (
        f". Only an import statement finds {name} beside the scenario. For pickle or importlib, "
        "install it, or put its folder on PYTHONPATH."
    )


def _raised(error: BaseException, module: str) -> bool:
    files = [frame.filename for frame in traceback.extract_tb(error.__traceback__)]
    files.append(getattr(error, "filename", None) or "")
    return any(Path(file).as_posix().endswith(files_of(module)) for file in files)


def _checked(given: Given, kind: Any) -> type:
    if not isinstance(kind, type):
        raise LoadError(given, "its module has no class of that name.")
    return kind


def _from_modules(name: str, modules: Modules) -> OwnMethod:
    module, _, qualname = name.partition(":")
    return OwnMethod(name, imported.member(modules.module(module), qualname), modules)
