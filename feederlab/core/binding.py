"""Which class a user's method is.

`mine:Own` may mean another class in each study, and after each edit. So within a case a method
has a bound name, `mine:Own@TAG`, which means one class in every process that gets it. Results
and messages show the plain name.
"""

import hashlib
import pkgutil
import re
import sys
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from uuid import uuid4

from feederlab.core import imported
from feederlab.core.errors import described
from feederlab.core.modules import Modules, files_of
from feederlab.core.ownership import PROJECT, is_library

Given = str | type  # a method as the user gives it
METHOD_KEYS = {"control": ("controller", "forecast"), "manager": ("strategy",)}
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
_loads: ContextVar[dict[Any, dict[Given, str]]] = ContextVar("loads")


def plain_name(given: Given) -> str:
    if isinstance(given, type):
        return f"{given.__module__}:{given.__qualname__}"
    return re.sub(r"@[0-9a-f]{12}$", "", given)


def is_own(value: Any) -> bool:
    return isinstance(value, type) or (isinstance(value, str) and ":" in value)


def methods_in(tables: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Given]]:
    """Each user's method in nested tables and lists, with its dotted key."""
    if isinstance(tables, dict | list):
        for key, value in tables.items() if isinstance(tables, dict) else enumerate(tables):
            if path and key in METHOD_KEYS.get(path[-1], ()) and is_own(value):
                yield ".".join((*path, str(key))), value
            elif isinstance(value, dict | list):
                yield from methods_in(value, (*path, str(key)))


def renamed(tables: Any, name_of: Callable[[Given], Given], section: str = "") -> Any:
    """The tables with another name for each user's method."""
    if isinstance(tables, list):
        return [renamed(item, name_of) for item in tables]
    if not isinstance(tables, dict):
        return tables
    keys = METHOD_KEYS.get(section, ())
    return {
        key: name_of(value) if key in keys and is_own(value) else renamed(value, name_of, key)
        for key, value in tables.items()
    }


def with_plain_names(tables: Any) -> Any:
    """The tables as they are stored."""
    return renamed(tables, plain_name)


@contextmanager
def loading_once() -> Iterator[None]:
    """For a command: its cases share what is loaded, and the next command loads it anew."""
    token = _loads.set(_loads.get({}))
    try:
        yield
    finally:
        _loads.reset(token)


@contextmanager
def importable(methods: Iterable[OwnMethod]) -> Iterator[None]:
    """For a block that runs their code, or that pickles what they have defined."""
    with ExitStack() as stack:
        for modules in {method.modules for method in methods if method.modules}:
            stack.enter_context(modules.importable())
        yield


def bind(methods: Collection[Given], folder: Path) -> dict[Given, str]:
    """The bound name of each method of one case. Modules are looked for in `folder` first.

    They are loaded together, so that they share the classes of their messages. Raises LoadError.
    """
    names: dict[Given, str] = {own: own for own in methods if isinstance(own, str) and own in BOUND}
    group = [given for given in dict.fromkeys(methods) if given not in names]
    loads, key = _loads.get({}), (folder, frozenset(group))
    if key not in loads:
        loads[key] = {given: _bound_name(own) for given, own in _load(group, folder).items()}
    return names | loads[key]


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
    folder = next((own.resolve() for own in having), None)
    if folder and top in sys.stdlib_module_names:
        raise LoadError(given, f"Python has a module {top} of its own. Rename yours.")
    return folder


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


def _load(group: list[Given], first: Path) -> dict[Given, OwnMethod]:
    """Beside a class that the program gives, a name means the module that it has imported.

    Or else the two would not know each other's messages.
    """
    folders = {given: folder for given in group if (folder := _folder_with(given, first))}
    found = {given: _from_python(given) for given in group if given not in folders}
    if not folders:
        return found
    within = (Path(entry).resolve() for entry in sys.path)
    inner = [path for path in within if any(map(path.is_relative_to, folders.values()))]
    modules = Modules(dict.fromkeys([*folders.values(), *inner]))
    sharing = any(isinstance(given, type) for given in group)
    try:
        modules.load({_module_of(given): folder for given, folder in folders.items()}, sharing)
    except (Exception, SystemExit) as error:
        culprit = next((own for own in folders if _raised(error, _module_of(own))), None)
        raise LoadError(culprit or next(iter(folders)), described(error)) from error
    for given in folders:
        method = found[given] = _from_modules(plain_name(given), modules)
        if isinstance(given, type) and method.kind is not given:
            raise LoadError(given, "another module of its name is in the same case. Rename one.")
        _checked(given, method.kind)
        if edited := imported.edited(method.kind, modules):
            raise LoadError(
                given,
                f"{edited[0]} has changed since Python imported it. Reload it and the modules "
                "that import it, or name the case's methods as text, which is loaded anew.",
            )
    return found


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
