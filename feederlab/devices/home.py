"""The parameters of a home: its demands and the devices that it holds."""

from collections.abc import Collection
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from feederlab.core.daily import read_daily
from feederlab.core.settings import Efficiency, NonNegative, Phase, Settings
from feederlab.core.table_file import TableFile
from feederlab.devices.electric.battery import Battery
from feederlab.devices.electric.car import Car
from feederlab.devices.electric.pv import PV
from feederlab.devices.electric.wind import Wind
from feederlab.devices.heat.backup import Boiler, Heater
from feederlab.devices.heat.chp import Chp
from feederlab.devices.heat.floor import Floor
from feederlab.devices.heat.heat_pump import HeatPump
from feederlab.devices.heat.tank import Tank
from feederlab.devices.heat.water_heater import WaterHeater
from feederlab.devices.rooms.building import Building

HEAT_SOURCES = ("heat_pump", "chp", "boiler", "heater")
CONTROLLED = ("battery", "ev", *HEAT_SOURCES, "tank", "floor", "water_heater", "building")
MOST_VDI_DWELLINGS = 40


class Household(TableFile):
    """The electric demand that no controller moves: a meter's `file`, or a yearly energy.

    With a `profile`, it is a shop's or a farm's.
    """

    kwh_per_year: NonNegative | None = None
    profile: Literal["h0", "g0", "g1", "g2", "g3", "g4", "g5", "g6", "l0", "l1", "l2"] | None = None
    power_factor: Efficiency = 0.95
    phase: Phase = "all"

    @model_validator(mode="after")
    def _has_a_demand(self) -> Self:
        if self.kwh_per_year is None and self.file is None:
            raise ValueError("has no demand. Add kwh_per_year, or a meter's file.")
        return self


class Heat(Settings):
    """The demand for heat in a typical year, and any draws of hot water at set local times."""

    space_kwh_per_year: NonNegative = 0.0
    hot_water_kwh_per_year: NonNegative = 0.0
    taps_kwh: dict[str, NonNegative] | None = None
    weekend_taps_kwh: dict[str, NonNegative] | None = None

    @field_validator("taps_kwh", "weekend_taps_kwh")
    @classmethod
    def _are_by_time_of_day(cls, value: dict[str, float] | None) -> dict[str, float] | None:
        if value:
            read_daily(value, float)
        return value


class DemandShape(Settings):
    """How the yearly demands spread over time. They are those of all `dwellings` together."""

    dwellings: Annotated[int, Field(ge=1, le=200)] = 1
    profiles: Literal["synthetic", "vdi-4655"] = "synthetic"

    @model_validator(mode="after")
    def _is_within_the_guideline(self) -> Self:
        if self.profiles == "vdi-4655" and self.dwellings > MOST_VDI_DWELLINGS:
            raise ValueError(
                f"VDI 4655 covers up to {MOST_VDI_DWELLINGS} dwellings. "
                'Use fewer, or profiles = "synthetic".'
            )
        return self


def senseless(parts: Collection[str]) -> str | None:
    """Why a home cannot consist of these parts, if it cannot."""
    roles = {
        "a demand (heat or building)": ("heat", "building"),
        "a tank": ("tank",),
        f"a source ({', '.join(HEAT_SOURCES)})": HEAT_SOURCES,
    }
    lacking = [role for role, names in roles.items() if not any(n in parts for n in names)]
    if "water_heater" in parts and "heat" not in parts:
        return "the water_heater has no demand. Add heat.hot_water_kwh_per_year."
    taps_alone = "water_heater" in parts and {*parts}.isdisjoint(
        {*HEAT_SOURCES, "tank", "building"}
    )
    if 0 < len(lacking) < len(roles) + ("floor" in parts) and not taps_alone:
        return (
            f"all heat goes from a source through a tank to a demand. Add {' and '.join(lacking)}."
        )
    if not set(parts) - {"demand"}:
        return "these homes hold nothing. Add household.kwh_per_year or a device."
    return None


class Home(Settings):
    household: Household | None = None
    heat: Heat | None = None
    demand: DemandShape | None = None
    building: Building | None = None
    pv: PV | None = None
    wind: Wind | None = None
    battery: Battery | None = None
    ev: Car | None = None
    heat_pump: HeatPump | None = None
    chp: Chp | None = None
    boiler: Boiler | None = None
    heater: Heater | None = None
    tank: Tank | None = None
    floor: Floor | None = None
    water_heater: WaterHeater | None = None

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if reason := senseless([name for name, part in self if part is not None]):
            raise ValueError(reason)
        if self.building and self.heat and self.heat.space_kwh_per_year:
            raise ValueError(
                "the building already has its own demand for space heat. "
                "Remove heat.space_kwh_per_year, or the building."
            )
        if self.floor and self.building:
            raise ValueError(
                "a floor serves heat.space_kwh_per_year, and a building stores heat in its own "
                "nodes. Remove one of the two."
            )
        if self.floor and self.water_heater:
            raise ValueError("the tank would serve nothing. Remove the floor, or the water_heater.")
        if self.heat and self.heat.space_kwh_per_year and not self.tank:
            raise ValueError("a water_heater serves the taps alone. Add a tank and a source.")
        if self.floor and self.chp:
            raise ValueError("a CHP serves one tank. Remove the floor, or the chp.")
        if self.floor and not (self.heat_pump or self.boiler or self.floor.heater_kw):
            raise ValueError("nothing heats the floor. Add heat_pump, boiler or floor.heater_kw.")
        battery = self.battery
        if battery and not battery.charge_from_grid and not (self.pv or self.chp or self.wind):
            raise ValueError(
                "the battery could never charge. Add pv or chp, or allow charge_from_grid."
            )
        return self

    @property
    def controllable_kw(self) -> float:
        """The rated electric power of all devices that a controller moves."""
        stores = sum(store.power_kw for store in (self.battery, self.ev) if store)
        return stores + self.electric_heating_kw + (self.chp.max_kw if self.chp else 0.0)

    @property
    def electric_heating_kw(self) -> float:
        floor_kw = self.floor.heater_kw if self.floor else 0.0
        sources = self.heat_pump, self.heater, self.water_heater
        return floor_kw + sum(source.max_kw for source in sources if source)

    @property
    def phases(self) -> dict[str, str]:
        """Of each device that is on a single one."""
        parts = {"household": self.household, "pv": self.pv, "ev": self.ev}
        return {name: part.phase for name, part in parts.items() if part and part.phase != "all"}

    def sizing_note(self, hours: float) -> str | None:
        """What about the sizes would distort a comparison, at steps of this length."""
        runs = {}
        if pump := self.heat_pump:
            runs["pump"] = pump.min_kw * pump.cop * max(hours, pump.min_on_minutes / 60)
        if chp := self.chp:
            minutes = max(60 * hours, chp.min_on_minutes, chp.block_minutes)
            runs["CHP"] = chp.min_kw * chp.heat_per_kw * minutes / 60
        for name, backup in (("boiler", self.boiler), ("heater", self.heater)):
            runs[name] = backup.min_kw * backup.heat_per_kw * hours if backup else 0.0
        name = max(runs, key=runs.__getitem__)
        if self.tank and runs[name] > 0.7 * self.tank.capacity_kwh:
            return f"The {name}'s shortest run makes {runs[name]:.1f} kWh, so the tank will spill"
        return None
