"""A study's files, for a process that does not share its disk."""

import atexit
import hashlib
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory, gettempdir
from threading import Lock
from typing import Any

from feederlab.core.safe_writing import write, writing

_writing = Lock()


@cache
def _scratch() -> TemporaryDirectory[str]:
    with writing(Path(gettempdir())):
        folder = TemporaryDirectory(prefix="feederlab-")
    atexit.register(folder.cleanup)
    return folder


def kept(contents: Mapping[str, bytes]) -> Path:
    """A folder with these files, which lasts as long as this process."""
    digest = hashlib.sha256()
    for name, content in sorted(contents.items()):
        digest.update(f"{name}\0{len(content)}\0".encode() + content)
    with _writing:
        folder = Path(_scratch().name, digest.hexdigest())
        for name, content in contents.items():
            if not (path := folder / name).exists():
                with writing(path):
                    path.parent.mkdir(parents=True, exist_ok=True)
                write(path, content)
    return folder


def contents_of(paths: Iterable[str]) -> dict[str, bytes]:
    return {path: Path(path).read_bytes() for path in paths}


def named_in(value: Any) -> set[str]:
    """All texts in nested tables and lists."""
    if isinstance(value, dict | list):
        return set().union(*map(named_in, value.values() if isinstance(value, dict) else value))
    return {value} if isinstance(value, str) else set()


def relocated(value: Any, files: Mapping[str, bytes]) -> Any:
    """`value` with the sender's path of each of the `files` replaced by that of a copy here."""
    copies = {}
    for path, content in files.items():
        name = PureWindowsPath(path).name  # which takes both kinds of slash
        copies[path] = str(kept({name: content}) / name)

    def moved(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: moved(own) for key, own in item.items()}
        if isinstance(item, list):
            return [moved(own) for own in item]
        return copies.get(item, item) if isinstance(item, str) else item

    return moved(value) if copies else value
