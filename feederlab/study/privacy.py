"""Who may read results: nobody who may not read the files that they were made from.

A meter's series is in `homes.parquet` and in the report as much as in its own file, and a home
table is in `scenario.toml` and `homes.csv`. So the whole of a case's folder follows its inputs.
"""

import stat
from collections.abc import Iterable
from pathlib import Path
from tempfile import gettempdir

from feederlab.results import files
from feederlab.study.case import Case
from feederlab.study.own_methods import sources_of
from feederlab.study.provenance import users_files


def permissions_for(cases: Iterable[Case], folder: Path) -> int:
    """For results of these cases within `folder`, which exists."""
    paths = set()
    for case in cases:
        paths |= {*users_files(case), *(group.file for group in case.groups if group.file)}
        paths |= set(map(str, sources_of(case).values()))
    permissions = files.EVERYONE
    for path in filter(Path.exists, map(Path, paths)):
        permissions &= _permissions_like(path, folder)
    return permissions


def _permissions_like(source: Path, folder: Path) -> int:
    """A file is also private if a folder above it is, unless that lies above `folder` too."""
    source, folder = source.resolve(), folder.resolve()
    if any(above.match(f"{gettempdir()}/feederlab-*") for above in source.parents):
        return files.EVERYONE  # our own copy of a network object
    barriers = [(source.stat(), stat.S_IROTH, stat.S_IRGRP)]
    for above in source.parents:
        if not folder.is_relative_to(above):
            barriers.append((above.stat(), stat.S_IXOTH, stat.S_IXGRP))
    closed = [(status, group) for status, others, group in barriers if not status.st_mode & others]
    if not closed:
        return files.EVERYONE
    ours = folder.stat().st_gid
    shared = all(status.st_mode & group and status.st_gid == ours for status, group in closed)
    return stat.S_IRWXU | (stat.S_IRWXG if shared else 0)


def restrict(folder: Path, permissions: int) -> None:
    """Take away the permissions that are not among these."""
    if beyond := files.permissions_of(folder) & ~permissions:
        with files.writing(folder):
            folder.chmod(stat.S_IMODE(folder.stat().st_mode) & ~beyond)
