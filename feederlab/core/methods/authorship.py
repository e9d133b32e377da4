"""Whose code a module is: feederlab's, a library's or the user's."""

import hashlib
import site
import sys
import traceback
from functools import cache
from importlib.machinery import PathFinder
from importlib.metadata import version
from pathlib import Path

PROJECT = "feederlab"
# The top-level packages that define a user's method, whether or not they are installed.
method_packages: set[str] = set()


def is_library(module: str) -> bool:
    """Whether the module belongs to Python, to feederlab or to an installed package."""
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names or top == PROJECT:
        return True
    installed = [*site.getsitepackages(), site.getusersitepackages()]
    return top != "__main__" and PathFinder.find_spec(top, installed) is not None


def users_line(error: BaseException) -> str | None:
    """The file and line at which the user's own code raised the error, or called what did."""
    if isinstance(error, SyntaxError) and error.filename and error.filename.endswith(".py"):
        return f"{error.filename}, line {error.lineno}"
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        top = str(frame.f_globals.get("__name__", PROJECT)).partition(".")[0]
        file = frame.f_code.co_filename
        is_generated = file.startswith("<") and top != "__main__"
        if not is_generated and (top in method_packages or not is_library(top)):
            return f"{file}, line {line}"
    return None


@cache
def release() -> str:
    """The version with a hash of the code, since two checkouts may state the same version."""
    digest, package = hashlib.sha256(), Path(__file__).parents[2]
    parts = [part for part in package.iterdir() if part.is_dir() and part.name != "scenarios"]
    for text in sorted(path.read_text("utf-8") for part in parts for path in part.rglob("*.py")):
        digest.update(text.encode())
    return f"{version(PROJECT)} (code {digest.hexdigest()[:8]})"
