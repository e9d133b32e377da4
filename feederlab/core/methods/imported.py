"""What is known of a class that the user's own program has imported or defined."""

import hashlib
import inspect
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, reduce
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from pydantic import BaseModel

from feederlab.core.methods.authorship import PROJECT, is_library, method_packages
from feederlab.core.methods.modules import PACKAGE, files_of

# The hash of each file as Python ran it. A module that is reloaded has another spec.
_as_run: dict[Path, tuple[ModuleSpec | None, str]] = {}


def note_definition(kind: type) -> None:
    """Remember the files of a method that is being defined, since they may be edited later."""
    top = kind.__module__.partition(".")[0]
    if top == PROJECT or top.startswith(PACKAGE):
        return
    method_packages.add(top)
    modules = [sys.modules.get(kind.__module__)]
    if folder := folder_of(kind.__module__):
        beside = {path.stem for path in folder.iterdir()}
        names = [name for name in list(sys.modules) if name.partition(".")[0] in beside]
        modules += [sys.modules[name] for name in names if folder_of(name) == folder]
    for module in modules:
        if module and (path := _file(module)):
            spec = module.__spec__
            if path not in _as_run or _as_run[path][0] is not spec or spec is None:
                _as_run[path] = spec, hashlib.sha256(path.read_bytes()).hexdigest()


def _file(module: ModuleType | None) -> Path | None:
    path = Path(getattr(module, "__dict__", {}).get("__file__") or "")
    return path.resolve() if path.is_file() else None


def folder_of(name: str) -> Path | None:
    """The folder from which Python imported a user's module. None for a library or a script."""
    if name == "__main__" or is_library(name) or not (path := _file(sys.modules.get(name))):
        return None
    for file in files_of(name):
        if path.as_posix().endswith(f"/{file}"):
            return path.parents[file.count("/")]
    return None


def member(module: ModuleType | None, qualname: str) -> Any:
    return reduce(lambda owner, name: getattr(owner, name, None), qualname.split("."), module)


def has_its_name(kind: type) -> bool:
    """Whether `module:Class` leads to it. It does not to one that a function has defined."""
    return member(sys.modules.get(kind.__module__), kind.__qualname__) is kind


def is_being_imported(name: str) -> bool:
    """Whether the module's own top level has led to this call."""
    frame = inspect.currentframe()
    while frame and not (
        frame.f_code.co_name == "<module>" and frame.f_globals.get("__name__") == name
    ):
        frame = frame.f_back
    return frame is not None


def edited(paths: Iterable[Path]) -> list[Path]:
    """Those that have changed since Python imported them."""
    known = [path for path in map(Path.resolve, paths) if path in _as_run]
    return [p for p in known if hashlib.sha256(p.read_bytes()).hexdigest() != _as_run[p][1]]


@cache  # a class that counts in its attributes stays the same class
def hashes_of(kind: type) -> dict[str, str]:
    """That of its file, and that of its code where the file does not tell which class it is."""
    path = _file(sys.modules.get(kind.__module__))
    hashes = {path.name: _as_run[path][1]} if path and path in _as_run else {}
    if not (hashes and has_its_name(kind)):
        described = "\n".join(_described(kind, set()))
        hashes[f"{kind.__module__}:{kind.__qualname__}"] = hashlib.sha256(
            described.encode()
        ).hexdigest()
    return hashes


def _described(value: Any, seen: set[int]) -> Iterator[str]:
    """Its code and constants, in words that are the same in each process."""
    parts: Iterable[Any] = ()
    if isinstance(value, str | bytes | int | float | None):
        yield repr(value)
    elif isinstance(value, tuple):
        parts = value
    elif isinstance(value, frozenset):
        yield from sorted(word for item in value for word in _described(item, seen))
    elif isinstance(value, CodeType):
        parts = value.co_code, value.co_names, value.co_consts
    elif isinstance(value, classmethod | staticmethod):
        parts = [value.__func__]
    elif isinstance(value, property):
        parts = [value.fget]
    elif id(value) not in seen and inspect.isfunction(value):
        seen.add(id(value))
        parts = [value.__code__, value.__defaults__]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # a variable that has no value yet
                parts.append(cell.cell_contents)
    elif id(value) not in seen and isinstance(value, type):
        seen.add(id(value))
        yield value.__qualname__
        # Settings are stored with the scenario.
        if not (value.__module__.startswith(f"{PROJECT}.") or issubclass(value, BaseModel)):
            own = sorted(vars(value).items())
            parts = [value.__bases__, *(item for item in own if item[0] not in _INCIDENTAL)]
    for part in parts:
        yield from _described(part, seen)


_INCIDENTAL = ("__firstlineno__", "__slotnames__", "__doc__")
