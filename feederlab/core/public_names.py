"""Public modules that import each of their names only when it is first used."""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any


def origins(module: str) -> dict[str, str]:
    """The module from which this one imports each name under `if TYPE_CHECKING`."""
    tree = ast.parse(Path(str(sys.modules[module].__file__)).read_bytes())
    (checked,) = (node.body for node in tree.body if isinstance(node, ast.If))
    imports = (node for node in checked if isinstance(node, ast.ImportFrom))
    return {own.name: str(node.module) for node in imports for own in node.names}


def on_first_use(module: str) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """Its `__all__`, `__getattr__` and `__dir__`."""
    found = origins(module)

    def load(name: str) -> Any:
        if name not in found:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        from feederlab.core.process_state import process_state_kept

        with process_state_kept():
            origin = import_module(found[name])
            is_module = hasattr(origin, "__path__") and not hasattr(origin, name)
            value = import_module(f"{found[name]}.{name}") if is_module else getattr(origin, name)
        setattr(sys.modules[module], name, value)
        return value

    return sorted(found), load, lambda: sorted(found)
