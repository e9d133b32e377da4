"""A gas engine that makes power and heat (Hidalgo Rodríguez 2020, equations 3.1 to 3.5, 4.4)."""

import math
from typing import Annotated, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from feederlab.core.settings import Efficiency, NonNegative
from feederlab.devices.heat.modulating import Minutes, Switched, needs_a_minimum_power
from feederlab.devices.heat.switch import Switch


class ChpState(NamedTuple):
    """`heat_kwh` was made and has not yet reached the tank. `power_kw` is the last output."""

    switch: Switch = Switch()
    power_kw: float = 0.0
    block_left_minutes: float = 0.0
    heat_kwh: float = 0.0


class Chp(Switched):
    """Powers are electric. They follow the gas at once, and the heat with a first-order lag.

    With `block_minutes`, the output changes only when a block of that length begins.
    """

    electric_efficiency: Annotated[float, Field(ge=0.05, le=0.7)] = 0.238
    thermal_efficiency: Efficiency = 0.633
    start_cost_eur: NonNegative = 0.0
    block_minutes: Minutes = 0.0
    lag_minutes: Annotated[float, Field(ge=0, le=60)] = 0.0

    _can_start = field_validator("start_cost_eur")(needs_a_minimum_power)

    @model_validator(mode="after")
    def _makes_no_energy(self) -> Self:
        if self.electric_efficiency + self.thermal_efficiency > 1:
            raise ValueError("the two efficiencies add up to more than 1. Lower one of them.")
        return self

    @property
    def heat_per_kw(self) -> float:
        return self.thermal_efficiency / self.electric_efficiency

    def lag(self, hours: float) -> tuple[float, float]:
        """The shares of earlier heat, and of the step's own, still in the engine after a step."""
        if not self.lag_minutes:
            return 0.0, 0.0
        lags = hours * 60 / self.lag_minutes
        return math.exp(-lags), -math.expm1(-lags) / lags

    def turn(
        self, engine: ChpState, asked_kw: float, room_kw: float, short_kw: float, hours: float
    ) -> tuple[float, ChpState]:
        """The heat that reaches a tank which can take `room_kw` and lacks `short_kw` of it."""
        old, new = self.lag(hours)
        coasting_kw, per_kw = (1 - old) * engine.heat_kwh / hours, (1 - new) * self.heat_per_kw
        if engine.block_left_minutes > 1e-9:
            power_kw, left = engine.power_kw, engine.block_left_minutes
            switch = self.after(engine.switch, engine.switch.on, hours)
        else:
            fits_kw, needed = (room_kw - coasting_kw) / per_kw, short_kw > coasting_kw
            power_kw, switch = self.run(engine.switch, asked_kw, fits_kw, needed, hours)
            left = self.block_minutes
        heat_kwh = old * engine.heat_kwh + new * self.heat_per_kw * power_kw * hours
        after = ChpState(switch, power_kw, max(left - 60 * hours, 0.0), heat_kwh)
        return coasting_kw + per_kw * power_kw, after
