"""A hot-water tank with a heat pump or an element of its own."""

from functools import cached_property
from typing import Annotated

from pydantic import Field

from feederlab.core.settings import Fraction, Positive
from feederlab.devices.heat.modulating import Modulating
from feederlab.devices.heat.tank import Tank


class WaterHeater(Modulating):
    """It serves the taps, and leaves the space heat to the home's other sources.

    Powers are electric. With a `cop` above 1 it is a heat pump.
    """

    capacity_kwh: Positive
    cop: Annotated[float, Field(gt=0, le=10)] = 1.0
    loss_per_hour: Annotated[float, Field(ge=0, le=0.5)] = 0.01
    initial_fraction: Fraction = 0.5

    @property
    def heat_per_kw(self) -> float:
        return self.cop

    @cached_property
    def store(self) -> Tank:
        return Tank(capacity_kwh=self.capacity_kwh, loss_per_hour=self.loss_per_hour)
