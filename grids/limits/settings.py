"""The limits that a study sets for its grid."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainSerializer, PlainValidator

from feederlab.core.daily import number_within
from feederlab.core.settings import Positive, Settings

PLANNING_BUDGETS = ("max_drop_pu", "max_generation_rise_pu")
Minutes = Annotated[float, Field(ge=0, le=10_080)]
_AS_GIVEN = PlainSerializer(lambda value: value)


def _or_false(low: float, high: float, what: str) -> PlainValidator:
    number = number_within(low, high, f"is not allowed. Give {what}, or false.")

    def read(value: Any) -> Any:
        return value if value is False else number(value)

    return PlainValidator(read)


Budget = Annotated[
    float | Literal[False], _or_false(1e-6, 0.5, "a value above 0 and up to 0.5 pu"), _AS_GIVEN
]
Volts = Annotated[
    float | Literal[False], _or_false(100, 600, "the volts from a phase to neutral"), _AS_GIVEN
]


class Limits(Settings):
    """The voltage band and the unbalance are those of EN 50160, for the low-voltage buses.

    The band is per unit of `nominal_voltage_v`. The budgets for rise and drop count from a bus's
    voltage in the idle grid. An element may exceed a limit for its tolerated time at a stretch.
    """

    nominal_voltage_v: Volts = 230.0
    min_voltage_pu: Annotated[float, Field(ge=0.5, lt=1)] = 0.9
    max_voltage_pu: Annotated[float, Field(gt=1, le=1.5)] = 1.1
    max_rise_pu: Budget = False
    max_drop_pu: Budget = 0.05  # as in ding0's planning rules for German low-voltage grids
    max_generation_rise_pu: Budget = 0.03  # VDE-AR-N 4105
    max_unbalance_percent: Positive = 2.0
    max_line_loading_percent: Positive = 100.0
    max_trafo_loading_percent: Positive = 100.0
    tolerated_voltage_minutes: Minutes = 0.0
    tolerated_line_minutes: Minutes = 0.0
    tolerated_trafo_minutes: Minutes = 0.0

    @property
    def has_budgets(self) -> bool:
        """Whether the voltage in the idle grid is needed."""
        return bool(self.max_rise_pu or self.max_drop_pu)
