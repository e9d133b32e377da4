"""A user's modules, loaded from their folder by path.

The folder is never on `sys.path`, so a library that tries an optional import finds nothing in
it. Each load is a package with a name of its own, in which the modules find each other. So two
`mine.py`, or one before and after an edit, do not meet.
"""

import builtins
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any
from uuid import uuid4

from feederlab.core.methods.authorship import is_library

PACKAGE = "_feederlab_own_"


def files_of(module: str) -> tuple[str, str]:
    """Where its source may lie, relative to the folder, in Python's order."""
    place = module.replace(".", "/")
    return f"{place}/__init__.py", f"{place}.py"


def plain_module(name: str) -> str:
    """A module's name as the user knows it."""
    return re.sub(rf"{PACKAGE}\w+\.", "", name)


class Modules(SourceLoader):
    """`sources` has each file as it was run, by its path relative to the `folder`.

    It is complete once the named modules are loaded. From then on, and in any process to which
    it is sent, only a helper that a function imports is read from the disk, with a warning.
    """

    def __init__(self, folder: Path, package: str, sources: dict[str, bytes]) -> None:
        self.folder, self.package, self.sources = folder, package, sources
        self._is_loading = False
        _FINDER.add(self)

    @classmethod
    def load(cls, folder: Path, names: Iterable[str]) -> "Modules":
        """Run these modules, unless this command has, and no file has changed since."""
        key, latest = (folder, tuple(sorted(set(names)))), _loads.get({})
        if key not in latest or not latest[key]._is_current():
            modules = cls(folder, PACKAGE + uuid4().hex[:12], {})
            modules._is_loading = True
            for name in key[1]:
                modules.module(name)
            modules._is_loading, latest[key] = False, modules
        return latest[key]

    def module(self, name: str) -> ModuleType:
        return import_module(f"{self.package}.{name}")

    def _is_current(self) -> bool:
        paths = {self.folder / file: source for file, source in self.sources.items()}
        return all(path.is_file() and path.read_bytes() == own for path, own in paths.items())

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (str(self.folder), self.package, self.sources)

    def _file(self, name: str) -> str | None:
        for file in files_of(name):
            if file in self.sources or (self.folder / file).is_file():
                return file
        return None

    def _is_folder(self, name: str) -> bool:
        """Whether it is a package, if only one without an `__init__.py`."""
        place = name.replace(".", "/")
        is_known = any(file.startswith(f"{place}/") for file in self.sources)
        return is_known or (self.folder / place).is_dir()

    def spec(self, fullname: str) -> ModuleSpec | None:
        name = fullname.partition(".")[2]
        if name and (file := self._file(name)):
            return spec_from_file_location(fullname, self.folder / file, loader=self)
        if not name or self._is_folder(name):
            return ModuleSpec(fullname, None, is_package=True)
        return None

    def get_filename(self, fullname: str) -> str:
        return str(self.folder / str(self._file(fullname.partition(".")[2])))

    def get_data(self, path: str) -> bytes:
        if not path.endswith(".py"):  # data that a package reads through its loader
            return Path(path).read_bytes()
        if (file := Path(path).relative_to(self.folder).as_posix()) in self.sources:
            return self.sources[file]
        if self._is_loading:
            return self.sources.setdefault(file, Path(path).read_bytes())
        message = f"{file} is imported only while a method runs, so it is not stored with the "
        warnings.warn(f"{message}results. Import it at the top of the module.", stacklevel=1)
        return Path(path).read_bytes()

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        super().exec_module(module)

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        """The `import` statement of these modules, and of no others."""
        top = name.partition(".")[0]
        if level or not self._holds(name, fromlist or ()):
            return builtins.__import__(name, globals, locals, fromlist, level)
        found = builtins.__import__(f"{self.package}.{name}", globals, locals, fromlist)
        return found if fromlist else self.module(top)

    def _holds(self, name: str, members: Sequence[str]) -> bool:
        """A library wins over a file of its name, unless the scenario names that file."""
        top = name.partition(".")[0]
        if f"{self.package}.{top}" in sys.modules:
            return True
        if is_library(top):
            return False
        candidates = [top, name, *(f"{name}.{member}" for member in members)]
        return any(map(self._file, candidates))


class _Finder(MetaPathFinder):
    """Answers for the packages of `Modules` alone."""

    def __init__(self) -> None:
        self.packages: dict[str, Modules] = {}

    def add(self, modules: Modules) -> None:
        self.packages[modules.package] = modules
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        """numba's cache names the package of an earlier process. The latest one stands in."""
        package = fullname.partition(".")[0]
        if not package.startswith(PACKAGE):
            return None
        known = [self.packages[package]] if package in self.packages else self.packages.values()
        return next(filter(None, (own.spec(fullname) for own in reversed(list(known)))), None)


def _received(folder: str, package: str, sources: dict[str, bytes]) -> Modules:
    return _FINDER.packages.get(package) or Modules(Path(folder).absolute(), package, sources)


_FINDER = _Finder()
_loads: ContextVar[dict[tuple[Path, tuple[str, ...]], Modules]] = ContextVar("loads")


@contextmanager
def loading_once() -> Iterator[None]:
    """For a command: its cases share what is loaded, and the next command loads it anew."""
    token = _loads.set(_loads.get({}))
    try:
        yield
    finally:
        _loads.reset(token)
