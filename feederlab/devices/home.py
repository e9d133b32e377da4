"""The settings of one home: a table for each device that it holds."""

from collections.abc import Collection, Hashable, Iterable
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import create_model, model_validator

from feederlab.core.methods.binding import DEVICE_KEY
from feederlab.core.settings import Settings
from feederlab.core.types import Json
from feederlab.devices.device import DEVICES, Device
from feederlab.devices.heat.roles import HeatDevice, HeatSource, HeatStore
from feederlab.devices.site import DemandShape
from feederlab.results.catalogue.columns import BILLED_ITEMS, DIMMING, METER
from feederlab.results.catalogue.entries import Column, declared

BUILT_IN = dict(sorted(DEVICES.built_in.items(), key=lambda item: item[1].order))
MOST_OF_A_STORE = 0.7  # that a source's shortest run should fill


class _Home(Settings):
    types: ClassVar[dict[str, type[Device]]]  # by name and in their order, all that it may hold

    demand: DemandShape | None = None

    if TYPE_CHECKING:  # each device's settings, or None, under its name

        def __getattr__(self, name: str) -> Any: ...

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if reason := senseless([name for name, part in self if part is not None], self.types):
            raise ValueError(reason)
        for kind, _ in self.devices:
            if reason := kind.misfit(self):  # type: ignore[arg-type]
                raise ValueError(reason)
        return self

    @property
    def devices(self) -> list[tuple[type[Device], Any]]:
        """The type and the settings of each that it holds."""
        return [(kind, own) for name, kind in self.types.items() if (own := getattr(self, name))]

    @cached_property
    def kind(self) -> Hashable:
        """The same for homes that can be stepped together."""
        return frozenset((kind, kind.layout(own)) for kind, own in self.devices)

    @property
    def is_controlled(self) -> bool:
        return any(kind.is_controlled(own) for kind, own in self.devices)

    @property
    def controllable_kw(self) -> float:
        """The rated electric power of all devices that a controller moves."""
        return sum((kind.rated_kw(own) for kind, own in self.devices), 0.0)

    @property
    def feeding_kw(self) -> float:
        """The most power that its stores of electricity can give back."""
        return sum((kind.feeding_kw(own) for kind, own in self.devices), 0.0)

    @property
    def generating_kw(self) -> float:
        """The rated power of the generators that a controller runs, such as a CHP unit."""
        plants = ((k, own) for k, own in self.devices if any(v.sign < 0 for v in k.set_points))
        return sum((kind.rated_kw(own) for kind, own in plants), 0.0)

    @property
    def is_the_operators(self) -> bool:
        return any(kind.of_the_operator for kind, _ in self.devices)

    @property
    def dimmable_kw(self) -> dict[str, float]:
        """The rated power of each group of devices that §14a counts as one; 0 if it is exempt."""
        ratings: dict[str, float] = {}
        covered = {kind.dimmed_as for kind, own in self.devices if kind.opens_group(own)}
        for kind, own in self.devices:
            if group := kind.dimmed_as:
                ratings[group] = ratings.get(group, 0.0) + kind.rated_kw(own) * (group in covered)
        return ratings

    @property
    def generates(self) -> bool:
        return any(c.meter == "generator" for kind, _ in self.devices for c in kind.columns)

    @property
    def phases(self) -> dict[str, str]:
        """Of each device that is on a single one."""
        phases = {kind.name: getattr(own, "phase", "all") for kind, own in self.devices}
        return {name: phase for name, phase in phases.items() if phase != "all"}

    def sources_of(self, store: str) -> list[tuple[type[HeatSource], Any]]:
        """The devices that can heat the store of this name."""
        sources = ((kind, own) for kind, own in self.devices if issubclass(kind, HeatSource))
        return [(kind, own) for kind, own in sources if store in kind.feeds]

    def sizing_note(self, hours: float) -> str | None:
        """What about the sizes would distort a comparison, at steps of this length."""
        for store, size in self.devices:
            for kind, own in self.sources_of(store.name) if issubclass(store, HeatStore) else ():
                if (kwh := kind.shortest_run_kwh(own, hours)) > MOST_OF_A_STORE * size.capacity_kwh:
                    run = f"The shortest run of {kind.name} makes {kwh:.1f} kWh"
                    return f"{run}, so the {store.name} will spill"
        return None


def _with_fields(base: type[_Home], types: Iterable[type[Device]], **fields: Any) -> Any:
    optional: Any = {name: (settings | None, None) for name, settings in fields.items()}
    model = create_model("Home", __base__=base, __module__=__name__, **optional)
    model.types = {kind.name: kind for kind in sorted(types, key=lambda kind: kind.order)}
    return model


if TYPE_CHECKING:

    class Home(_Home): ...

else:
    Home = _with_fields(
        _Home, BUILT_IN.values(), **{name: kind.settings_class for name, kind in BUILT_IN.items()}
    )


def home_class(tables: Json) -> type[Home]:
    """The class for a home with these tables, which has a field for each of a user's devices.

    A ValueError says why a device that they name cannot be had.
    """
    own = {name: table[DEVICE_KEY] for name, table in tables.items() if is_own_device(name, table)}
    for name, bound in own.items():
        if not (isinstance(bound, str) and ":" in bound):
            raise ValueError(f'{name}.{DEVICE_KEY} names no class. Write "package.module:Class".')
        if getattr(DEVICES[bound], "name", None) != name:
            raise ValueError(f'the class of {name} has another name. Give it name = "{name}".')
    types: list[Any] = [DEVICES[bound] for bound in own.values()]
    for kind in types:
        if lacking := _lacking_for_control(kind):
            raise ValueError(
                f"the class of {kind.name} takes set-points, but without {lacking} a controller "
                "would leave it off. Add that, or drop the set-points and let its step decide."
            )
        if is_hidden_from_plans(kind) and not kind.states:
            raise ValueError(
                f"the class of {kind.name} has a power that no plan would see. Give it an input "
                "for that power, with sign=1 for a load or sign=-1 for a generator."
            )
    return _extended(*types) if own else Home


def is_hidden_from_plans(kind: type[Device]) -> bool:
    """Whether a user's device has a power at the meter that is neither an input nor a set-point."""
    is_metered = kind.name not in BUILT_IN and any(own.meter for own in kind.columns)
    return is_metered and not (kind.set_points or any(own.sign for own in kind.inputs))


def _lacking_for_control(kind: type[Device]) -> str:
    if not kind.set_points or kind.curtails or issubclass(kind, HeatDevice):
        return ""
    own = {name for base in kind.__mro__ if base is not Device for name in vars(base)}
    own |= {"rated_kw"} if "power_kw" in kind.settings_class.model_fields else set()
    return " and ".join(name for name in ("describe", "rated_kw") if name not in own)


def is_own_device(name: str, table: Any) -> bool:
    return (
        isinstance(table, dict)
        and DEVICE_KEY in table
        and name not in (*Home.model_fields, "control", "tariff", "believed", "rows")
    )


@cache
def _extended(*own: Any) -> type[Home]:
    named: Any = {DEVICE_KEY: (str, ...)}
    fields = {k.name: create_model("OwnSettings", __base__=k.settings_class, **named) for k in own}
    kind: type[Home] = _with_fields(Home, (*BUILT_IN.values(), *own), **fields)
    return kind


def senseless(parts: Collection[str], types: dict[str, type[Device]]) -> str | None:
    """Why a home cannot consist of these parts, if it cannot."""
    sources = [k for k in types.values() if issubclass(k, HeatSource)]
    names = [kind.name for kind in sorted(sources, key=lambda kind: kind.merit)]
    roles = {
        "a demand (heat or building)": ("heat", "building"),
        "a tank": ("tank",),
        f"a source ({', '.join(names)})": names,
    }
    lacking = [role for role, fit in roles.items() if not any(name in parts for name in fit)]
    if "water_heater" in parts and "heat" not in parts:
        return "the water_heater has no demand. Add heat.hot_water_kwh_per_year."
    taps_alone = "water_heater" in parts and {*parts}.isdisjoint({*names, "tank", "building"})
    if 0 < len(lacking) < len(roles) + ("floor" in parts) and not taps_alone:
        return (
            f"all heat goes from a source through a tank to a demand. Add {' and '.join(lacking)}."
        )
    if not set(parts) - {"demand"}:
        return "these homes hold nothing. Add household.kwh_per_year or a device."
    return None


def home_columns(homes: Iterable[Home], dimming: bool) -> list[Column]:
    """Those of a case, which leaves out the columns of most devices that no home has."""
    found = {
        kind: dict.fromkeys(kind.columns) for kind in BUILT_IN.values() if kind.always_recorded
    }
    for home in homes:
        for kind, own in home.devices:
            found.setdefault(kind, {}).update(dict.fromkeys(kind.columns_of(own)))
    ordered = {kind.name: found[kind] for kind in sorted(found, key=lambda kind: kind.order)}
    return [*METER, *declared(ordered), *DIMMING * dimming, *BILLED_ITEMS]
