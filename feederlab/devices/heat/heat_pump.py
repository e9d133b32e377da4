"""A modulating or on/off heat pump (Hidalgo Rodríguez 2020, equations 2.1 to 2.3 and 4.2)."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from feederlab.core.settings import Efficiency
from feederlab.core.types import Floats
from feederlab.devices.arrays import Moment, Values, chosen
from feederlab.devices.device import Variable, reactive_kvar
from feederlab.devices.heat.columns import HEAT_PUMP
from feederlab.devices.heat.pump_rules import Levels, two_point
from feederlab.devices.heat.roles import LeadingSource, Offer, Stock
from feederlab.devices.heat.switching import Switch, Switched

RATING_OUTDOOR_C = 2.0
LEAST_LIFT_K = 15.0
Cop = Annotated[float, Field(ge=1, le=10)]


class HeatPumpSettings(Switched):
    """Powers are electric.

    The COP is constant, as for a ground source, or `cop` holds at 2 °C outdoors. With `flow_c`
    it then scales with the Carnot COP between the outdoor air and the flow, and with
    `cop_per_k` it follows a line. `floor_cop` takes its place while the pump heats a floor.
    Below 2 °C, each kelvin takes the share `derating_per_k` from `max_kw`.
    """

    cop: Cop = 3.0
    floor_cop: Cop | None = None
    flow_c: Annotated[float, Field(ge=25, le=80)] | None = None
    cop_per_k: Annotated[float, Field(ge=0, le=0.3)] = 0.0
    derating_per_k: Annotated[float, Field(ge=0, le=0.1)] = 0.0
    power_factor: Efficiency = 0.98

    @model_validator(mode="after")
    def _has_one_curve(self) -> Self:
        if self.flow_c is not None and self.cop_per_k:
            raise ValueError("flow_c and cop_per_k both set how the COP changes. Remove one.")
        return self

    @property
    def heat_per_kw(self) -> float:
        return self.cop


class HeatPump(LeadingSource):
    """It serves one store at a time. Asked for both, it heats the tank."""

    name = "heat_pump"
    settings_class = HeatPumpSettings
    order, rank, dimmed_as, always_recorded = 21, 11, "heating", True
    merit = spared = 0
    feeds: ClassVar = {"tank": "heat_pump_kw", "floor": "floor_pump_kw"}
    states = (
        Variable("heat_pump", "Whether it is `on`, and its `locked_minutes`", Switch()),
        Variable("to_floor", "Whether the pump served the floor last", False),
    )
    set_points = (
        Variable("heat_pump_kw", "The pump's electric power for the tank", sign=1),
        Variable("floor_pump_kw", "The same for the floor, if the tank asks for none", sign=1),
    )
    columns = (HEAT_PUMP,)

    @cached_property
    def rated_cop(self) -> dict[str, Floats]:
        return {"tank": self.cop, "floor": np.where(self.floor_cop > 0, self.floor_cop, self.cop)}

    @cached_property
    def _feels_the_weather(self) -> bool:
        return any(unit.flow_c or unit.cop_per_k or unit.derating_per_k for unit in self.units)

    def switch(self, state: Values) -> Switch:
        switch: Switch = state["heat_pump"]
        return switch

    def offer(self, store: str, state: Values, inputs: Values) -> Offer:
        cop, max_kw = self.rated_cop[store], self.max_kw
        if self._feels_the_weather:
            outdoor_c = inputs["outdoor_c"]
            on_line = cop + self.cop_per_k * (outdoor_c - RATING_OUTDOOR_C)
            lift_k = np.maximum(self.flow_c - outdoor_c, LEAST_LIFT_K)
            as_carnot = cop * (self.flow_c - RATING_OUTDOOR_C) / lift_k
            cop = np.maximum(np.where(np.isnan(self.flow_c), on_line, as_carnot), 1.0)
            share = 1 - self.derating_per_k * np.maximum(RATING_OUTDOOR_C - outdoor_c, 0.0)
            max_kw = np.maximum(max_kw * share, self.min_kw)
        return Offer(self, store, self.feeds[store], self.min_kw, max_kw, cop, state["heat_pump"])

    def supply(
        self,
        offer: Offer,
        state: Values,
        wanted: Values,
        room_kw: Floats,
        short_kw: Floats,
        hours: float,
    ) -> tuple[Floats, Floats, Values]:
        asked_kw, fits_kw = (
            np.minimum(wanted[offer.name], offer.max_kw),
            room_kw / offer.heat_per_kw,
        )
        on = offer.switch.obeyed(offer.runs(asked_kw, fits_kw, short_kw > 0))
        after: Values = {"heat_pump": offer.switch.after(on, hours, self)}
        if "floor_kwh" in state:  # unasked, it stays with the store that it served last
            for_tank, for_floor = (wanted[name] > self.min_kw / 2 for name in self.feeds.values())
            after["to_floor"] = ~for_tank & (for_floor | state["to_floor"])
            serves = after["to_floor"] == (offer.store == "floor")
            after["heat_pump"] = chosen(serves, after["heat_pump"], state["heat_pump"])
            on = on & serves
        power_kw = offer.power_kw(asked_kw, fits_kw) * on
        return power_kw, power_kw * offer.heat_per_kw, after

    def metered(self, power_kw: Floats, before: Values, after: Values) -> tuple[Values, Values]:
        return {}, {"heat_pump_kw": power_kw, "q_kvar": reactive_kvar(power_kw, self.power_factor)}

    def choose(self, moment: Moment, stocks: Sequence[Stock]) -> Values:
        return two_point(Levels.of(self, moment, stocks))

    def serving(self, state: Values) -> Any:
        return state["to_floor"].astype(int)

    def used_per_kwh(self, store: str) -> tuple[Any, Any]:
        return 1 / self.rated_cop[store], 0.0
