"""An electric element in the tank (Hidalgo Rodríguez 2020, equation 4.5)."""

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


class HeaterSettings(Modulating):
    """Powers are electric."""

    efficiency: Efficiency = 1.0

    @property
    def heat_per_kw(self) -> float:
        return self.efficiency


class Heater(HeatSource):
    name = "heater"
    settings_class = HeaterSettings
    order, rank, dimmed_as, takes_over = 23, 8, "heating", True
    feeds: ClassVar = {"tank": "heater_kw"}
    set_points = (Variable("heater_kw", "Of the element in the tank", sign=1),)
    columns = (HEATER,)

    def metered(self, power_kw: Floats, before: Values, after: Values) -> tuple[Values, Values]:
        return {}, {"heater_kw": power_kw}
