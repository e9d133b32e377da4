"""A hot-water tank, through which all heat passes that has no store of its own."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from feederlab.core.settings import Efficiency, Fraction, Positive, Settings
from feederlab.core.types import Floats
from feederlab.devices.arrays import Values
from feederlab.devices.device import Variable
from feederlab.devices.heat.columns import DUMPED
from feederlab.devices.heat.roles import HeatStore, Stock
from feederlab.devices.stores import (
    SPILL_EUR_PER_KWH,
)
from feederlab.results.catalogue.entries import Column


class TankSettings(Settings):
    """With `dump_eur_per_kwh` it has a cooler. Its sources then keep running when it is full,
    and each kWh dumped costs that penalty.
    """

    capacity_kwh: Positive
    loss_per_hour: Annotated[float, Field(ge=0, le=0.5)] = 0.01
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    initial_fraction: Fraction = 0.5
    dump_eur_per_kwh: Annotated[float, Field(ge=0, le=20)] | None = None


class Tank(HeatStore):
    name = "tank"
    settings_class = TankSettings
    order, rank, wired = 10, 3, False
    level, demand, serves = "tank_kwh", "heat_kw", ("space_heat_kw", "hot_water_kw")
    states = (Variable("tank_kwh", "The tank's level"),)
    inputs = (Variable("heat_kw", "Asked of the tank, besides a building's rooms"),)
    columns = (DUMPED,)

    @classmethod
    def columns_of(cls, unit: TankSettings) -> Sequence[Column]:
        return () if unit.dump_eur_per_kwh is None else cls.columns

    @cached_property
    def has_cooler(self) -> Any:
        return ~np.isnan(self.dump_eur_per_kwh)

    @cached_property
    def spill_eur_per_kwh(self) -> Any:
        return np.where(self.has_cooler, self.dump_eur_per_kwh, SPILL_EUR_PER_KWH)

    def room_kw(self, unheated_kwh: Floats, hours: float) -> tuple[Floats, Floats]:
        room_kw, short_kw = super().room_kw(unheated_kwh, hours)
        return np.where(self.has_cooler, np.inf, room_kw), short_kw

    def exchange(self, stock: Stock, supplied_kw: Floats, hours: float) -> tuple[Values, Values]:
        state, flows = super().exchange(stock, supplied_kw, hours)
        cost_eur = flows["heat_dumped_kw"] * self.spill_eur_per_kwh * self.has_cooler * hours
        return state, flows | {"other_cost_eur": cost_eur}
