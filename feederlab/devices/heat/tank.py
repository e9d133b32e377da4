"""A hot-water tank, through which all heat passes that has no store of its own."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, PlainSerializer, PlainValidator, field_validator, model_validator

from feederlab.core.daily import Daily, number_within, read_daily
from feederlab.core.errors import suggest
from feederlab.core.merging import merged
from feederlab.core.settings import Efficiency, Fraction, NonNegative, Phase, Positive, Settings
from feederlab.core.table_file import TableFile
from feederlab.core.types import Floats
from feederlab.devices.arrays import Moment, Values, clip, mapped
from feederlab.devices.device import Device, Variable, reactive_kvar
from feederlab.devices.heat.columns import DUMPED, GAS, HEAT_CIRCUIT, HEAT_PUMP, HEATER, WARMER
from feederlab.devices.heat.roles import HeatedRooms, HeatSource, HeatStore, LeadingSource, LosslessCoils, Offer, RoomStorage, Stock
from feederlab.devices.heat.switching import Minutes, Modulating, Switch, Switched, needs_a_minimum_power
from feederlab.devices.horizon import DELAY_EUR_PER_KWH, Horizon
from feederlab.devices.site import Site
from feederlab.devices.stores import BURNS_FUEL, GENERATES, SPILL_EUR_PER_KWH, UNMET_EUR_PER_KWH, Blocks, Lag, Source, Store, Switching
from feederlab.inputs.demand import HOURS_PER_YEAR, SATURDAY, own_shift_minutes
from feederlab.inputs.files.meters import read_meter
from feederlab.inputs.resampling import daily_means, epoch_minutes
from feederlab.results.catalogue.entries import Amount, Column, Level, Mean, Power, Shortfall, Total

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
