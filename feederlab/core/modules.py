"""A user's modules, loaded from their folders by path.

The folders are never on `sys.path`, so a library that tries an optional import finds nothing in
them. The modules have their plain names, which pickles and numba's cache hold. Python knows them
by those names only while they are `importable`. So two `mine.py`, or one before and after an
edit, do not meet.
"""

import ast
import builtins
import inspect
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import spec_from_file_location
from itertools import accumulate
from pathlib import Path
from types import ModuleType
from typing import Any
from uuid import uuid4

from feederlab.core.ownership import is_library, library_folders

IMPORTING_FOR_OTHERS = {"importlib", "importlib._bootstrap", "importlib.util", "pickle", __name__}

_lock = threading.RLock()  # a service and a Dask worker may run several studies at once
_importable: list["Modules"] = []  # Python knows the last one's
_received: dict[str, "Modules"] = {}


def files_of(module: str) -> tuple[str, str]:
    """Where its source may lie, relative to a folder, in Python's order."""
    place = module.replace(".", "/")
    return f"{place}/__init__.py", f"{place}.py"


class Modules(SourceLoader):
    """The modules of one case.

    `sources` has each file as it runs and `paths` where it was read, both by its place beside a
    scenario. They are complete after `load`, and travel to other processes.
    """

    def __init__(self, folders: Iterable[Path]) -> None:
        self.sources: dict[str, bytes] = {}
        self.paths: dict[str, Path] = {}
        self.loaded: dict[str, ModuleType] = {}
        self._folders, self._id, self._is_complete = list(folders), uuid4().hex, False
        self._folder_of: dict[str, Path] = {}  # by top-level name
        self._names: set[str] = set()  # under which Python may know one of the modules
        self._displaced: dict[str, ModuleType] = {}
        self._sys_path = list(sys.path)

    def load(self, names: Mapping[str, Path], sharing: bool) -> None:
        """Run these modules from their folders. With `sharing`, Python's own copies stand in."""
        self._folder_of |= {name.partition(".")[0]: folder for name, folder in names.items()}
        for name in names:
            self._read(name)
        for name, module in list(sys.modules.items()) if sharing else ():
            folder = self._folder_of.get(name.partition(".")[0])
            if folder and _lies_in(module, folder):
                self.loaded[name] = module
        with _lock, self.importable():
            for name in names:
                import_module(name)
            for file in list(self.sources):  # again, since the modules may have added folders
                self._read_imports(file)
        self._is_complete = True

    def module(self, name: str) -> ModuleType:
        with _lock, self.importable():
            return import_module(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _receive, (self._id, self._folders, self._folder_of, self.sources, self.paths)

    @contextmanager
    def importable(self) -> Iterator[None]:
        """In this block they take the place of whatever Python has imported under their names."""
        with _changing_over():
            _importable.append(self)
        try:
            yield
        finally:
            with _changing_over():
                del _importable[-1 - _importable[::-1].index(self)]

    def _enter(self) -> None:
        self._sys_path = list(sys.path)
        for top in self._folder_of:
            self._displace(top)
        sys.modules.update(self.loaded)
        if _FINDER not in sys.meta_path:
            sys.meta_path.insert(0, _FINDER)

    def _leave(self) -> None:
        names = {*self.loaded, *self._names} & sys.modules.keys()
        self.loaded = {name: sys.modules.pop(name) for name in names}
        sys.modules.update(self._displaced)
        self._displaced = {}
        self._take_added_folders()

    def _displace(self, top: str) -> None:
        for name in list(sys.modules) if top in sys.modules else ():
            if name.partition(".")[0] == top:
                self._displaced[name] = sys.modules.pop(name)

    def _take_added_folders(self) -> None:
        """What the modules put on `sys.path` is for them alone. A library's additions stay."""
        if self not in _importable[-1:] or sys.path == self._sys_path:
            return
        for entry in (Counter(sys.path) - Counter(self._sys_path)).elements():
            folder = Path(entry).resolve()
            if not any(folder.is_relative_to(Path(own).resolve()) for own in library_folders()):
                sys.path.remove(entry)
                self._folders = list(dict.fromkeys([*self._folders, folder]))

    def _read(self, name: str) -> None:
        """Keep the source of a module, of the packages above it, and of all that they import."""
        parts = name.split(".")
        levels = [files_of(level) for level in accumulate(parts, "{}.{}".format)]
        if parts[0] not in self._folder_of and not self._claim(parts[0], levels):
            return
        folder = self._folder_of[parts[0]]
        for files in levels:
            if self.sources.keys().isdisjoint(files) and (file := _first_in(folder, files)):
                self.paths[file] = folder / file
                if not self._is_complete:
                    self.sources[file] = self.paths[file].read_bytes()
                    self._read_imports(file)

    def _claim(self, top: str, levels: Sequence[Sequence[str]]) -> bool:
        """Whether a top-level name is the user's. A library wins over a helper of its name."""
        if not top or is_library(top):
            return False
        self._take_added_folders()
        for folder in self._folders:
            if any(_first_in(folder, files) for files in levels):
                self._folder_of[top] = folder
                if self in _importable[-1:]:
                    self._displace(top)
                return True
        return False

    def _read_imports(self, file: str) -> None:
        with suppress(SyntaxError, ValueError):  # the import will tell, if it ever happens
            for name in _imports(self.sources[file], file.split("/")[:-1]):
                self._read(name)

    def spec(self, fullname: str, path: Any) -> ModuleSpec | None:
        top = fullname.partition(".")[0]
        if top not in self._folder_of and (not self._is_asking() or is_library(top)):
            return None
        self._read(fullname)
        if top not in self._folder_of:  # it may be a compiled module
            found = None if path else PathFinder.find_spec(top, list(map(str, self._folders)))
            return found if found and found.origin else None
        self._names.add(fullname)
        if file := self._file(fullname):
            return spec_from_file_location(fullname, self.paths[file], loader=self)
        place = fullname.replace(".", "/")
        if not any(file.startswith(f"{place}/") for file in self.paths):
            return None
        spec = ModuleSpec(fullname, None, is_package=True)  # a folder without an __init__.py
        spec.submodule_search_locations = [str(self._folder_of[top] / place)]
        return spec

    def _is_asking(self) -> bool:
        """Whether the import under way is for one of these modules, and not for a library."""
        frame = inspect.currentframe()
        while frame and frame.f_globals.get("__name__") in IMPORTING_FOR_OTHERS:
            frame = frame.f_back
        name = str(frame.f_globals.get("__name__")) if frame else ""
        return name.partition(".")[0] in self._folder_of

    def _file(self, name: str) -> str | None:
        return next((file for file in files_of(name) if file in self.paths), None)

    def get_filename(self, fullname: str) -> str:
        return str(self.paths[str(self._file(fullname))])

    def get_data(self, path: str) -> bytes:
        file = next((file for file in self.sources if self.paths[file] == Path(path)), None)
        return self.sources[file] if file else Path(path).read_bytes()

    def exec_module(self, module: ModuleType) -> None:
        if self._file(module.__name__) not in self.sources:
            message = f"{module.__file__} is found only while a method runs, so it is not stored "
            warnings.warn(f"{message}with the results. Import it at the top.", stacklevel=1)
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
        """The `import` statement of these modules, which finds them at any time."""
        top = name.partition(".")[0]
        if not (level or top in self._folder_of) and is_library(top):
            return builtins.__import__(name, globals, locals, fromlist, level)
        with _lock, self.importable():
            if not level:
                self._read(name)
            return builtins.__import__(name, globals, locals, fromlist, level)


class _Finder(MetaPathFinder):
    """Answers only for modules that are importable. It stays, since a thread may be using it."""

    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return next((modules.spec(fullname, path) for modules in _importable[-1:]), None)


_FINDER = _Finder()


@contextmanager
def _changing_over() -> Iterator[None]:
    """For a block that changes whose modules Python knows."""
    with _lock:
        if _importable:
            _importable[-1]._leave()
        yield
        if _importable:
            _importable[-1]._enter()


def _receive(
    key: str,
    folders: list[Path],
    folder_of: dict[str, Path],
    sources: dict[str, bytes],
    paths: dict[str, Path],
) -> Modules:
    modules = Modules(folders)
    modules._folder_of, modules.sources, modules.paths = folder_of, sources, paths
    modules._is_complete = True
    return _received.setdefault(key, modules)


def _first_in(folder: Path, files: Iterable[str]) -> str | None:
    """Capitals count, also on a disk that ignores them."""
    for file in files:
        if (path := folder / file).is_file() and path.name in (
            p.name for p in path.parent.iterdir()
        ):
            return file
    return None


def _lies_in(module: ModuleType, folder: Path) -> bool:
    own = getattr(module, "__dict__", {})
    places = [own["__file__"]] if own.get("__file__") else own.get("__path__", ())
    return any(Path(place).resolve().is_relative_to(folder) for place in places)


def _imports(source: bytes, package: list[str]) -> Iterator[str]:
    """What it may import, also inside a function that is first called days into a run."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module, names, level):
                above = package[: len(package) + 1 - level] if level else []
                yield from (".".join(filter(None, [*above, module, own.name])) for own in names)
            case ast.Call(
                ast.Name("import_module") | ast.Attribute(attr="import_module"),
                [ast.Constant(str(name))],
            ):
                yield name
