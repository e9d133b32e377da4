"""A gas boiler (Hidalgo Rodríguez 2020, equations 3.13 to 3.15)."""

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


class BoilerSettings(Modulating):
    """Powers are of heat."""

    efficiency: Efficiency = 0.95

    @property
    def heat_per_kw(self) -> float:
        return 1.0


class Boiler(HeatSource):
    name = "boiler"
    settings_class = BoilerSettings
    order, rank, sign, merit, spared = 22, 7, BURNS_FUEL, 2, 1
    feeds: ClassVar = {"tank": "boiler_kw", "floor": "floor_boiler_kw"}
    set_points = (
        Variable("boiler_kw", "The boiler's heat for the tank"),
        Variable("floor_boiler_kw", "Its heat for the floor, from what the tank leaves"),
    )
    columns = (Power("boiler_kw", "The boiler's heat"), GAS, DUMPED)

    @property
    def gas_per_kw(self) -> Any:
        return 1 / self.efficiency

    def metered(self, power_kw: Floats, before: Values, after: Values) -> tuple[Values, Values]:
        return {}, {"boiler_kw": power_kw, "gas_kw": power_kw / self.efficiency}
