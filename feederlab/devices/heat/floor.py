"""Underfloor heating as a store of heat (Dengiz, Jochem and Fichtner 2019, section 3.1)."""

from functools import cached_property
from typing import Annotated

from pydantic import Field

from feederlab.core.settings import Fraction, NonNegative, Positive, Settings
from feederlab.devices.heat.backup import Heater
from feederlab.devices.heat.tank import Tank


class Floor(Settings):
    """A screed between the lowest and the highest comfortable temperature.

    It serves the space heat, and leaves the hot water to the tank. The defaults are 140 m² of
    7 cm concrete over 2 K, which lose 45 W when half full. `heater_kw` is an element of its own.
    """

    capacity_kwh: Positive = 13.07
    loss_per_hour: Annotated[float, Field(ge=0, le=0.5)] = 0.007
    initial_fraction: Fraction = 0.5
    heater_kw: NonNegative = 0.0

    @cached_property
    def store(self) -> Tank:
        return Tank(capacity_kwh=self.capacity_kwh, loss_per_hour=self.loss_per_hour)

    @cached_property
    def heater(self) -> Heater | None:
        return Heater(max_kw=self.heater_kw) if self.heater_kw else None
