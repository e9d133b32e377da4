"""Controllers, strategies and forecasts by name."""

import inspect
import pkgutil
from functools import cached_property
from importlib import import_module
from typing import Any, ClassVar, Generic, TypeVar

from feederlab.core.errors import suggest
from feederlab.core.methods.binding import BOUND, plain_name
from feederlab.core.methods.imported import note_definition
from feederlab.core.settings import Settings
from feederlab.core.types import Json


class Stateful:
    """Something that can stop between two steps and go on. The default has no memory."""

    def save(self) -> Json:
        """All that carries over from one step to the next, as plain JSON."""
        return {}

    def restore(self, state: Json) -> None:
        """Go on from what `save` returned."""


class Method(Stateful):
    """A choice that a scenario makes by name, with its own settings."""

    name: ClassVar[str]
    settings_class: ClassVar[type[Settings]] = Settings

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        note_definition(cls)


M = TypeVar("M", bound=Method)


class Registry(Generic[M]):
    """Finds the subclasses of `base` under packages, and users' own by their bound names."""

    def __init__(self, what: str, base: Any, *packages: str) -> None:
        self._what, self._base, self._packages = what, base, packages

    @cached_property
    def built_in(self) -> dict[str, type[M]]:
        found, packages = {}, map(import_module, self._packages)
        for module in (
            m for p in packages for m in pkgutil.walk_packages(p.__path__, f"{p.__name__}.")
        ):
            for value in vars(import_module(module.name)).values():
                if self._fits(value) and "name" in vars(value):
                    found[value.name] = value
        return dict(sorted(found.items()))

    def __getitem__(self, name: str) -> type[M]:
        """The class of that name. A ValueError says why there is none."""
        if ":" not in name:
            if name not in self.built_in:
                raise ValueError(f"unknown {self._what} {name!r}. {suggest(name, self.built_in)}")
            return self.built_in[name]
        if name not in BOUND:
            raise ValueError(f"{name} has not been loaded.")
        found: type[M] = BOUND[name].kind
        name, common = plain_name(name), self._base.settings_class
        if not self._fits(found):
            raise ValueError(f"{name} is no {self._what}. Derive it from {self._base.__name__}.")
        if inspect.isabstract(found):
            missing = ", ".join(sorted(vars(found)["__abstractmethods__"]))
            raise ValueError(f"{name} is not complete. Implement {missing}.")
        if not (isinstance(own := found.settings_class, type) and issubclass(own, Settings)):
            raise ValueError(
                f"{name} has a wrong settings_class. Derive it from {common.__name__}."
            )
        return found

    def _fits(self, value: Any) -> bool:
        return isinstance(value, type) and issubclass(value, self._base)
