"""A modulating or on/off heat pump (Hidalgo Rodríguez 2020, equations 2.1 to 2.3 and 4.2)."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from feederlab.core.settings import Efficiency
from feederlab.core.types import Floats
from feederlab.devices.heat.modulating import Switched

RATING_OUTDOOR_C = 2.0
LEAST_LIFT_K = 15.0
Cop = Annotated[float, Field(ge=1, le=10)]


class HeatPump(Switched):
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

    def rated_cop(self, floor: bool) -> float:
        return (self.floor_cop or self.cop) if floor else self.cop

    def cop_at(self, outdoor_c: Floats | float, floor: bool = False) -> Floats:
        cop = self.rated_cop(floor)
        if self.cop_per_k:
            return np.maximum(cop + self.cop_per_k * np.subtract(outdoor_c, RATING_OUTDOOR_C), 1.0)
        if self.flow_c is None:
            return np.full(np.shape(outdoor_c), cop)
        lift_k = np.maximum(self.flow_c - outdoor_c, LEAST_LIFT_K)
        return np.maximum(cop * (self.flow_c - RATING_OUTDOOR_C) / lift_k, 1.0)

    def max_kw_at(self, outdoor_c: Floats | float) -> Floats:
        if not self.derating_per_k:
            return np.full(np.shape(outdoor_c), self.max_kw)
        share = 1 - self.derating_per_k * np.maximum(RATING_OUTDOOR_C - outdoor_c, 0.0)
        return np.asarray(np.maximum(self.max_kw * share, self.min_kw))

    def at(self, outdoor_c: float, floor: bool = False) -> tuple[float, float]:
        """The COP and the highest power at one temperature."""
        if self.flow_c is None and not (self.derating_per_k or self.cop_per_k):
            return self.rated_cop(floor), self.max_kw
        return float(self.cop_at(outdoor_c, floor)), float(self.max_kw_at(outdoor_c))
